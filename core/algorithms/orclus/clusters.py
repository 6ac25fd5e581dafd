"""The three steps of ORCLUS: Assign, FindVectors and Merge."""

import math
from typing import NamedTuple

import numpy as np

from core.numerics.arrays import OUTLIER, Floats, Ints
from core.numerics.geometry import squared_distances
from core.numerics.moments import Moments
from core.numerics.parallel import BLOCK_CELLS, map_blocks, map_items, slices
from core.progress import Progress

PARTNERS = 8
"""The pairs of a cluster whose energy is worked out exactly; a bound ranks the others."""
MOST_MATRICES_PER_BATCH = 64
"""So that narrow data still gives each thread some batches."""
OUTLIER_LIMITS = (10, 40)
"""The least and most that an outlier's squared distance may be, over its cluster's median."""


class Clusters(NamedTuple):
    seeds: Floats
    subspaces: Floats | None
    """(k, l, d): each cluster's tight directions. None is the whole space."""

    def distances(self, points: Floats) -> Floats:
        """(n, k): squared distances from each seed within its own subspace."""
        if self.subspaces is None:
            return squared_distances(points, self.seeds)
        k, tight, width = self.subspaces.shape
        projected = (self.subspaces.reshape(-1, width) @ points.T).reshape(k, tight, -1)
        projected -= self.subspaces @ self.seeds[:, :, None]
        return np.asarray(np.einsum("kln,kln->kn", projected, projected).T)


def assign(
    points: Floats, clusters: Clusters, outliers: bool, progress: Progress
) -> tuple[Ints, Floats]:
    """Each row's nearest seed, and its squared projected distance from it."""
    labels, nearest = np.empty(len(points), np.int64), np.empty(len(points))

    def assign_block(rows: slice) -> None:
        progress(rows.start / len(points), "assigning the rows")
        distances = clusters.distances(points[rows])
        labels[rows], nearest[rows] = distances.argmin(axis=1), distances.min(axis=1)

    k = len(clusters.seeds)
    tight = 1 if clusters.subspaces is None else clusters.subspaces.shape[1]
    map_blocks(assign_block, len(points), points.shape[1] + k * tight)
    if outliers:
        labels[nearest > outlier_limits(clusters, labels, nearest)[labels]] = OUTLIER
    return labels, nearest


def outlier_limits(clusters: Clusters, labels: Ints, nearest: Floats) -> Floats:
    """(k,): the squared projected distance beyond which a row is left out of each cluster.

    Section 2.2 has the distance of the nearest other seed. That alone takes nothing from distant
    clusters and everything from concentric ones, so it is held near the cluster's own spread.
    """
    apart = np.diag(np.full(len(clusters.seeds), np.inf))
    limits: Floats = (clusters.distances(clusters.seeds) + apart).min(axis=0)
    for label in np.unique(labels):
        usual = np.median(nearest[labels == label])
        limits[label] = np.clip(limits[label], *np.multiply(OUTLIER_LIMITS, usual))
    return limits


def find_vectors(summaries: Moments, tight: int, axis_parallel: bool) -> Clusters:
    """Seeds at the centroids, with the `tight` directions of least spread."""
    if axis_parallel:
        narrowest = np.argsort(summaries.variance, axis=1, kind="stable")[:, :tight]
        return Clusters(summaries.mean, np.eye(summaries.mean.shape[1])[narrowest])
    k, width = summaries.mean.shape
    subspaces = np.empty((k, min(tight, width), width))

    def fill(batch: slice) -> None:
        subspaces[batch] = np.linalg.eigh(summaries.covariance[batch])[1][..., :tight].mT

    map_items(fill, _batches(k, width))
    return Clusters(summaries.mean, subspaces)


def merge(
    summaries: Moments, count: int, tight: int, axis_parallel: bool, progress: Progress
) -> Moments:
    """Join the pair whose union has the least projected energy, until `count` clusters are left."""

    def measure(first: Ints, second: Ints) -> None:
        def energies(batch: slice) -> Floats:
            progress(0, "merging clusters")
            union = summaries.pooled(first[batch], second[batch])
            rising = (
                np.sort(union.variance) if axis_parallel else np.linalg.eigvalsh(union.covariance)
            )
            return np.asarray(rising[:, :tight].sum(axis=1))

        if batches := map_items(energies, _batches(len(first), summaries.mean.shape[1])):
            energy[first, second] = energy[second, first] = np.concatenate(batches)

    alive = np.ones(len(summaries.size), dtype=np.bool_)
    summaries = summaries.take(np.flatnonzero(alive))  # a copy, to merge in place
    energy = np.full((len(alive), len(alive)), np.inf)
    while alive.sum() > count:
        if np.isinf(energy.min()):
            rest = np.flatnonzero(alive)
            first, second = _likely_pairs(summaries.take(rest), tight, axis_parallel)
            measure(rest[first], rest[second])
        kept, gone = divmod(int(energy.argmin()), len(alive))
        union = summaries.pooled(np.array([kept]), np.array([gone]))
        for field, value in zip(summaries, union, strict=True):
            field[kept] = value[0]
        known = np.minimum(energy[kept], energy[gone])
        known[[kept, gone]] = energy[[kept, gone]] = energy[:, [kept, gone]] = np.inf
        alive[gone] = False
        partners = np.argsort(known, kind="stable")[: min(PARTNERS, np.isfinite(known).sum())]
        measure(np.full_like(partners, kept), partners)
    return summaries.take(np.flatnonzero(alive))


def _likely_pairs(summaries: Moments, tight: int, axis_parallel: bool) -> tuple[Ints, Ints]:
    """A union's energy within one member's subspace bounds its least energy from above."""
    clusters = find_vectors(summaries, tight, axis_parallel)
    subspaces, (k, width) = clusters.subspaces, summaries.mean.shape
    assert subspaces is not None

    def energies_within(batch: slice) -> Floats:
        projectors = subspaces[batch].mT @ subspaces[batch]
        return projectors.reshape(len(projectors), -1) @ summaries.covariance.reshape(k, -1).T

    within = np.vstack(map_items(energies_within, _batches(k, width)))
    share = summaries.size[:, None] / (summaries.size[:, None] + summaries.size)
    bound = share * np.diag(within)[:, None] + (1 - share) * within
    bound += share * (1 - share) * clusters.distances(clusters.seeds).T
    bound = np.minimum(bound, bound.T) + np.diag(np.full(k, np.inf))
    likely = np.zeros((k, k), dtype=np.bool_)
    np.put_along_axis(likely, np.argsort(bound, axis=1)[:, :PARTNERS], True, axis=1)
    first, second = np.nonzero(np.triu(likely | likely.T, 1))
    return first, second


def _batches(count: int, width: int) -> list[slice]:
    """Of d × d matrices, few enough at a time to stay in a core's cache."""
    return slices(count, min(math.ceil(BLOCK_CELLS / width**2), MOST_MATRICES_PER_BATCH))
