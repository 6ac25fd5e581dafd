"""The mixture density of a whole partition."""

from typing import NamedTuple

import numpy as np

from core.data.resolution import variance_floors
from core.density.cluster import MOST_MEMBERS, FittedCluster, fit_cluster
from core.density.histogram_likelihood import Component, HistogramLikelihood
from core.model import DensityParams
from core.numerics.arrays import Floats, Ints, Points, rows_by_label, sizes_by_label, spaced_rows
from core.numerics.parallel import map_items
from core.partition import Group
from core.progress import Progress, unobserved

SKETCHED_WIDTH = 200
"""In more features, a manifold that only describes its cluster would outweigh the rest of the
model, and take most of the fit's time. It is sketched: see `fit_cluster`."""
SKETCHED_ROWS = 10_000
"""Shared evenly among the clusters' sketches."""
LEAST_SKETCHED_MEMBERS = 100
"""Enough for a sketch's few axes, however many clusters there are."""


class Densities(NamedTuple):
    clusters: list[FittedCluster]
    priors: Floats
    calibrated: bool

    def likelihood(self) -> HistogramLikelihood:
        components = [Component(each.manifold.basis, each.density) for each in self.clusters]
        return HistogramLikelihood(components, self.calibrated)

    def take(self, order: Ints) -> "Densities":
        priors = self.priors[order] / self.priors[order].sum()
        return Densities([self.clusters[position] for position in order], priors, self.calibrated)


def fit_densities(
    points: Points,
    labels: Ints,
    groups: list[Group],
    params: DensityParams,
    progress: Progress = unobserved,
    serves: bool = True,
) -> Densities:
    """Every group must have members. Densities that do not `serve` only describe them."""
    floors = variance_floors(points)
    is_sketch = not serves and points.shape[1] > SKETCHED_WIDTH
    most_members = MOST_MEMBERS
    if is_sketch:
        most_members = min(max(SKETCHED_ROWS // len(groups), LEAST_SKETCHED_MEMBERS), MOST_MEMBERS)
    members = rows_by_label(labels, len(groups))

    def fit(label: int) -> FittedCluster:
        progress(label / len(groups), "fitting the density")
        rows = members[label][spaced_rows(len(members[label]), most_members)]
        return fit_cluster(points, rows, groups[label], floors, params, is_sketch)

    clusters = map_items(fit, range(len(groups)))
    return Densities(clusters, priors_of(groups, labels), params.method == "calibrated")


def priors_of(groups: list[Group], labels: Ints) -> Floats:
    sizes = sizes_by_label(labels, len(groups))
    shares = sizes / sizes.sum()
    return np.array([group.prior or share for group, share in zip(groups, shares, strict=True)])
