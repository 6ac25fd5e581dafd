"""The clustering algorithms by name. A new one needs its module and a line here."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator

from core.algorithms import auto, lac, lmclus, orclus, sepc
from core.partition import Params, Partition, Shape
from core.progress import Progress


class Algorithm(NamedTuple):
    params: type[Params]
    fit: Callable[[Any, Any, Generator, Progress], Partition]
    summary: str
    takes_sparse: bool = False
    most_features: int | None = None
    takes_categories: bool = False
    """If so, `fit` gets a `core.data.categories.Mixed` in place of points that have some."""

    def takes(self, shape: Shape) -> bool:
        narrow_enough = self.most_features is None or shape.n_features <= self.most_features
        kinds_suit = self.takes_categories or not shape.n_categorical
        return narrow_enough and kinds_suit and (self.takes_sparse or not shape.sparse)


CLUSTERERS = {
    "auto": Algorithm(
        auto.AutoParams,
        auto.fit,
        "Chooses the number, kind and dimension of the clusters, and the outliers.",
        takes_sparse=True,
        takes_categories=True,
    ),
    "lmclus": Algorithm(
        lmclus.LmclusParams, lmclus.fit, "Clusters on linear manifolds of any orientation."
    ),
    "orclus": Algorithm(
        orclus.OrclusParams,
        orclus.fit,
        "Clusters that are each tight along a few directions of their own.",
        most_features=orclus.MOST_FEATURES,
    ),
    "sepc": Algorithm(
        sepc.SepcParams, sepc.fit, "Boxes that are tight in some features, among many outliers."
    ),
    "lac": Algorithm(
        lac.LacParams,
        lac.fit,
        "Centroids with their own feature weights, for wide or sparse data.",
        takes_sparse=True,
    ),
}
