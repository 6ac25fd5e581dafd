"""The clusters within each class."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.catalog import CLUSTERERS
from core.algorithms.classifier.params import PLAIN, ClassifierParams, Dimension
from core.data.categories import NUMERIC, Coding
from core.density.mixture import Mixture
from core.density.parts import fit_parts
from core.errors import NoClustersError
from core.model import DensityParams
from core.numerics.arrays import OUTLIER, Ints, Points, is_sparse, rows_by_label, sizes_by_label
from core.numerics.parallel import map_seeded
from core.partition import Group, Smoothing
from core.progress import Progress, pinned

FEW_ROWS = 10
"""For each cluster that was asked for. A class with fewer stays one cluster."""
LEAST_ROWS_TO_CLUSTER = 60
"""A smaller class stays one cluster, since its rows could not confirm a count."""


@dataclass(frozen=True)
class Labelled:
    points: Points
    truth: Ints
    """Positions in `classes`; -1 for a row without a label."""
    classes: list[str]
    density: DensityParams
    coding: Coding = NUMERIC

    def take(self, rows: Ints) -> "Labelled":
        return replace(self, points=self.points[rows], truth=self.truth[rows])


class Mixtures(NamedTuple):
    labels: Ints
    groups: list[Group]


def cluster_classes(
    data: Labelled, params: ClassifierParams, rng: Generator, progress: Progress
) -> Mixtures:
    """A cluster's prior is its class's share of the rows, times its own share of the class."""
    members = rows_by_label(data.truth, len(data.classes))
    present = [k for k, rows in enumerate(members) if len(rows)]
    n_labelled = np.count_nonzero(data.truth >= 0)

    def cluster(k: int, own_rng: Generator) -> Mixtures:
        done = pinned(progress, k / len(members))
        return _cluster_class(data.points, members[k], params, own_rng, done)

    labels, groups = np.full(len(data.truth), OUTLIER), list[Group]()
    results = map_seeded(cluster, present, rng)
    for k, (within, found) in zip(present, results, strict=True):
        sizes = sizes_by_label(within)
        for position in np.flatnonzero(sizes):
            labels[members[k][within == position]] = len(groups)
            prior = len(within) / n_labelled * sizes[position] / sizes.sum()
            details = found[position].details | {"label": data.classes[k]}
            groups.append(replace(found[position], prior=prior, details=details))
    return Mixtures(labels, groups)


def _cluster_class(
    points: Points, rows: Ints, params: ClassifierParams, rng: Generator, progress: Progress
) -> Mixtures:
    progress(0, "clustering within the classes")
    whole = Mixtures(np.zeros(len(rows), dtype=np.int64), [Group(is_sparse(points))])
    count = params.clusters_per_class
    if params.base == PLAIN or len(rows) < (FEW_ROWS * count if count else LEAST_ROWS_TO_CLUSTER):
        return whole
    base = CLUSTERERS[str(params.base)]
    try:
        settings = base.params.model_validate({"n_clusters": count} if count else {})
        partition = base.fit(points[rows], settings, rng, progress)
    except NoClustersError:
        return whole
    labels, unlabelled = partition.labels, np.flatnonzero(partition.labels == OUTLIER)
    if partition.smoothings and len(unlabelled):  # it has left them to the density
        known = np.flatnonzero(labels != OUTLIER)
        parts = fit_parts(points[rows[known]], labels[known], Smoothing(), rng)
        mixture = Mixture(parts.likelihood(), np.bincount(labels[known]) / len(known))
        labels[unlabelled] = mixture.assign(points[rows[unlabelled]])[0]
    return Mixtures(labels, partition.groups)


def with_dimension(groups: list[Group], dimension: Dimension | None) -> list[Group]:
    """Densities of one kind and dimension err alike, so their ratios are better than they are."""
    if not isinstance(dimension, int):
        return groups
    return [replace(group, axis_parallel=False, dimension=dimension) for group in groups]
