"""LAC: k centroids, each with its own feature weights (Domeniconi et al., 2007).

Sparse points stay sparse: every step is a product with the rows and their squares.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import xlogy

from core.algorithms.auto import count_clusters
from core.data.resolution import variance_floors
from core.data.scaling import ScaleChoice
from core.model import Candidate
from core.numerics.arrays import (
    Floats,
    Ints,
    Points,
    column_moments,
    dense,
    membership_matrix,
    sample_points,
    squared,
)
from core.numerics.geometry import squared_distances
from core.numerics.parallel import map_blocks, map_items
from core.partition import CountedParams, Group, Partition, Shape
from core.progress import Progress, pinned, portion
from core.seeding import kmeans_plusplus

H_MULTIPLES = (9, 3, 1, 1 / 3, 1 / 9)
"""The values of h that are tried, as multiples of the features' mean variance."""
SEARCHED_ROWS = 5000
ROWS_PER_CLUSTER = 200
"""The restarts see the larger of these two: 200 rows give a variance to a tenth."""
MOST_STEPS = 40
"""A bound on one restart's work: the paper's runs converge in far fewer."""
MOST_FULL_PASSES = 10
"""Over all the rows, from centroids that have already converged on the sample."""
SETTLED_SHARE = 1e-3
"""The iteration ends when fewer of the rows move."""


class LacParams(CountedParams):
    h: float | None = Field(default=None, ge=1e-100, le=1e100)
    """How evenly weight spreads: a variance, in scaled space. Small values favour few features."""
    n_init: int = Field(default=8, ge=1, le=200)
    """Restarts, for each value of h that is tried."""

    def preferred_scale(self, shape: Shape) -> ScaleChoice:
        return "none" if shape.sparse else "standard"

    def in_units_of(self, unit: float) -> Self:
        return self.model_copy(update={"h": self.h and self.h / unit / unit})


class Centroids(NamedTuple):
    centers: Floats
    weights: Floats
    """(k, d); each row sums to 1."""


class Run(NamedTuple):
    centroids: Centroids
    labels: Ints
    sizes: Floats
    variances: Floats
    h: float


def fit(points: Points, params: LacParams, rng: Generator, progress: Progress) -> Partition:
    n_rows = points.shape[0]
    k = params.n_clusters or count_clusters(points, rng, pinned(progress))
    sample = sample_points(points, max(SEARCHED_ROWS, ROWS_PER_CLUSTER * k), rng)
    variance = column_moments(sample)[1]
    # A constant feature is tight in every cluster, and would take weight from those that matter.
    usable = variance > 0 if variance.any() else np.ones(len(variance), dtype=np.bool_)
    even = np.tile(usable / usable.sum(), (k, 1))
    tried = [params.h] if params.h else [m * (variance[usable].mean() or 1) for m in H_MULTIPLES]
    seeds = [dense(sample[kmeans_plusplus(sample, k, rng)]) for _ in range(params.n_init)]
    starts = [(h, Centroids(centers, even)) for h in tried for centers in seeds]

    def restart(number: int) -> Run:
        done = pinned(progress, 0.7 * number / len(starts))
        return iterate(sample, *starts[number], MOST_STEPS, done)

    runs = map_items(restart, range(len(starts)))
    floor = variance_floors(sample).ties
    scores = np.array([_log_likelihood(run, floor) for run in runs])
    best = runs[scores.argmax()]
    if sample.shape[0] < n_rows:
        best = iterate(points, best.h, best.centroids, MOST_FULL_PASSES, portion(progress, 0.7, 1))
    return Partition(
        best.labels,
        [Group(axis_parallel=True, details={"weights": row}) for row in best.centroids.weights],
        params.model_copy(update={"n_clusters": k, "h": float(best.h)}),
        candidates=[
            Candidate(name=f"h = {h:.3g}", n_clusters=k, score=score, won=h == best.h)
            for h, score in zip(tried, scores.reshape(len(tried), -1).max(axis=1), strict=True)
        ],
        assign=lambda block: squared_distances(block, *best.centroids).argmin(axis=1),
    )


def iterate(points: Points, h: float, centroids: Centroids, steps: int, progress: Progress) -> Run:
    """Steps 3 to 7 of the paper, with one pass over the rows for each of its two assignments."""
    usable, labels = centroids.weights.any(axis=0), np.full(points.shape[0], -1)
    for step in range(steps):
        progress(step / steps, "weighting the features")
        before = labels
        labels, sizes, means, variances = _assign(points, centroids)
        if np.count_nonzero(labels != before) <= SETTLED_SHARE * len(labels) or step == steps - 1:
            break
        dispersion = variances + (means - centroids.centers) ** 2
        weights = feature_weights(np.where(usable, dispersion, np.inf), h)
        centroids = Centroids(_assign(points, Centroids(centroids.centers, weights))[2], weights)
    return Run(centroids, labels, sizes, variances, h)


def feature_weights(dispersion: Floats, h: float) -> Floats:
    """Eq. 8. The minimum is subtracted first, so that a small h cannot make every term zero."""
    with np.errstate(over="ignore"):
        weights = np.exp((dispersion.min(axis=1, keepdims=True) - dispersion) / h)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _assign(points: Points, centroids: Centroids) -> tuple[Ints, Floats, Floats, Floats]:
    """Each row's nearest centroid, and the resulting clusters' sizes, means and variances."""
    centers, weights = centroids
    n_rows, k = points.shape[0], len(centers)
    quadratic, linear = weights.T.copy(), (-2 * weights * centers).T.copy()
    constant = (weights * centers**2).sum(axis=1)
    labels, distances = np.empty(n_rows, np.int64), np.empty(n_rows)

    def assign_block(rows: slice) -> Floats:
        block = points if rows.stop - rows.start == n_rows else points[rows]
        squares = squared(block)
        to_each = squares @ quadratic + block @ linear + constant
        labels[rows] = to_each.argmin(axis=1)
        distances[rows] = to_each[np.arange(len(to_each)), labels[rows]]
        return _sums(block, squares, labels[rows], k)

    sums = np.sum(map_blocks(assign_block, n_rows, points.size // n_rows // 2), axis=0)
    if _repair(labels, distances, k):
        sums = _sums(points, squared(points), labels, k)
    sizes = np.bincount(labels, minlength=k).astype(np.float64)
    means, mean_squares = sums / sizes[:, None]
    return labels, sizes, means, np.maximum(mean_squares - means**2, 0)


def _sums(points: Points, squares: Points, labels: Ints, k: int) -> Floats:
    members = membership_matrix(labels, k)
    return np.array([dense(members @ points), dense(members @ squares)])


def _repair(labels: Ints, distances: Floats, k: int) -> bool:
    """Section 4: each empty cluster takes one of the rows farthest from their centroids."""
    sizes = np.bincount(labels, minlength=k)
    if sizes.all():
        return False
    donors = (row for row in np.argsort(-distances, kind="stable") if sizes[labels[row]] > 1)
    for empty in np.flatnonzero(sizes == 0):
        row = next(donors)
        sizes[labels[row]] -= 1
        labels[row] = empty
    return True


def _log_likelihood(run: Run, floor: Floats) -> float:
    """For each row, under diagonal Gaussians. Eq. 4 ignores sizes and cannot compare two h."""
    shares = run.sizes / run.sizes.sum()
    return float(xlogy(shares, shares).sum() - shares @ np.log(run.variances + floor).sum(1) / 2)
