"""The algorithms by name. A new one needs its module and a line here."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator

from core.algorithms import lmclus
from core.partition import Params, Partition, Shape
from core.progress import Progress


class Algorithm(NamedTuple):
    params: type[Params]
    fit: Callable[[Any, Any, Generator, Progress], Partition]
    summary: str
    takes_sparse: bool = False
    most_features: int | None = None

    def takes(self, shape: Shape) -> bool:
        narrow_enough = self.most_features is None or shape.n_features <= self.most_features
        return narrow_enough and (self.takes_sparse or not shape.sparse)


ALGORITHMS = {
    "lmclus": Algorithm(
        lmclus.LmclusParams, lmclus.fit, "Clusters on linear manifolds of any orientation."
    ),
}
DEFAULT_ALGORITHM = "lmclus"
