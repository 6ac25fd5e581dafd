"""ORCLUS: k clusters, each tight along l directions of its own (Aggarwal and Yu, 2000)."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from core.algorithms.auto import count_clusters
from core.algorithms.orclus.clusters import Clusters, assign, find_vectors, outlier_limits
from core.algorithms.orclus.descent import Descent, Run
from core.errors import UnsuitableError
from core.numerics.arrays import OUTLIER, Floats, Ints, sizes_by_label, spaced_rows
from core.numerics.geometry import falling_eigen
from core.numerics.moments import Moments
from core.numerics.parallel import map_items, map_seeded
from core.partition import CountedParams, Group, Partition, Shape
from core.progress import Progress, pinned, portion, unobserved

MOST_FEATURES = 300
"""Every merge takes the eigenvalues of d × d matrices."""
SEEDS_PER_CLUSTER = 15
"""The paper's own setting."""
MOST_SEEDS = 1500
"""Merging keeps an energy for each pair of them."""
MOST_COVARIANCE_CELLS = 10_000_000
"""Of all the seeds' d × d matrices: 80 MB."""
MOST_SEARCHED_CELLS = 4_000_000
"""32 MB."""
RESTARTS = 2
"""One run sometimes ends with a cluster cut in two."""
TRIED_SHARES = (0.1, 0.25, 0.5, 0.75)
"""With no `subspace_dim`, trial runs take these shares of the features for it."""
SPARSITY_FLOOR = 0.005
"""Coefficients below this are all simply tight: a ratio between two of them means nothing."""


class OrclusParams(CountedParams):
    subspace_dim: int | None = Field(default=None, ge=1)
    """l: the number of tight directions. By default where the sparsity coefficient drops most."""
    initial_seeds: int | None = Field(default=None, ge=1, le=MOST_SEEDS)
    """k0. By default 15 for each cluster, or as many as the rows can support."""
    outliers: bool = False
    """Leave distant rows out, and discard seeds that attract few rows."""
    axis_parallel: bool = False
    """Choose the tight directions among the features."""

    def check(self, shape: Shape) -> None:
        super().check(shape)
        self.require_at_most("subspace_dim", shape.n_features, "the dataset has fewer features")
        self.require_at_most("initial_seeds", shape.n_rows, "the dataset has fewer rows")
        for name in ("n_clusters", "initial_seeds"):
            self.require_at_most(name, _most_seeds(shape.n_features), "each needs a d × d matrix")
        if self.initial_seeds and self.n_clusters and self.initial_seeds < self.n_clusters:
            raise UnsuitableError(f"initial_seeds must be at least n_clusters, {self.n_clusters}.")


def fit(points: Floats, params: OrclusParams, rng: Generator, progress: Progress) -> Partition:
    n_rows, width = points.shape
    k = params.n_clusters or count_clusters(points, rng, pinned(progress))
    k = min(k, params.initial_seeds or k)
    supported = min(n_rows // (2 * width), _most_seeds(width))
    seeds = params.initial_seeds or max(min(SEEDS_PER_CLUSTER * k, supported), k)
    descent = Descent(k, seeds, params.outliers, params.axis_parallel)

    # Directions in which no row varies are tight for every partition: the search leaves them out.
    pool_size = min(descent.sample_size(2 * seeds, width), _most_rows(width))
    pool = points[spaced_rows(n_rows, pool_size)]
    span, idle = _span(pool, params.axis_parallel)
    pool = pool @ span.T
    trials: list[Run] = []
    if params.subspace_dim:
        tight = max(params.subspace_dim - len(idle), 1)
        idle = idle[: params.subspace_dim - tight]
    else:
        tight, trials = _choose_dimension(pool, descent, rng, portion(progress, 0, 0.5))

    searching = portion(progress, 0.5, 0.8)
    runs = map_items(lambda each: descent.run(pool, tight, each, searching), rng.spawn(RESTARTS))
    runs += [
        descent.polish(descent.final_sample(pool), t.summaries, tight, searching) for t in trials
    ]
    best = min(runs, key=lambda run: (-len(run.summaries.size), run.energy))

    seeds_found, subspaces = find_vectors(best.summaries, tight, params.axis_parallel)
    assert subspaces is not None
    clusters = Clusters(seeds_found @ span, subspaces @ span)
    nearest, distances = assign(points, clusters, False, portion(progress, 0.8, 1))
    limits = np.full(len(subspaces), np.inf)
    if params.outliers:
        limits = outlier_limits(clusters, nearest, distances)

    def within_limits(nearest: Ints, distances: Floats) -> Ints:
        return np.where(distances > limits[nearest], OUTLIER, nearest)

    labels = within_limits(nearest, distances)
    sizes = sizes_by_label(labels, len(subspaces))
    energies = np.bincount(labels + 1, distances, len(subspaces) + 1)[1:] / np.maximum(sizes, 1)
    groups = [
        _group(np.vstack([subspace @ span, idle]), energy, params.axis_parallel)
        for subspace, energy in zip(subspaces, energies, strict=True)
    ]
    used = {"n_clusters": k, "subspace_dim": tight + len(idle), "initial_seeds": seeds}
    return Partition(
        labels,
        groups,
        params.model_copy(update=used),
        assign=lambda block: within_limits(*assign(block, clusters, False, unobserved)),
    )


def sparsity_curve(summaries: Moments, everything: Floats, axis_parallel: bool) -> Floats:
    """Section 2.1's coefficient for l = 1 to d, given the covariance of `everything`."""
    directions = find_vectors(summaries, len(everything), axis_parallel).subspaces
    assert directions is not None
    own = ((directions @ summaries.covariance) * directions).sum(axis=2).cumsum(axis=1)
    whole = ((directions @ everything) * directions).sum(axis=2).cumsum(axis=1)
    return np.asarray((own / np.where(whole > 0, whole, 1)).mean(axis=0))


def _choose_dimension(
    points: Floats, descent: Descent, rng: Generator, progress: Progress
) -> tuple[int, list[Run]]:
    """The l before the sharpest rise in any trial run's sparsity coefficient, and those runs."""
    width = points.shape[1]
    if width == 1:
        return 1, []
    tried = sorted({max(round(share * width), 1) for share in TRIED_SHARES} | {width})
    runs = map_seeded(lambda tight, each: descent.run(points, tight, each, progress), tried, rng)
    everything = np.cov(points, rowvar=False, bias=True)
    curves = [sparsity_curve(run.summaries, everything, descent.axis_parallel) for run in runs]
    # Past l = d the coefficient is taken to be 1, so that round, distant clusters get l = d.
    least = np.append(np.min(curves, axis=0), 1) + SPARSITY_FLOOR
    return int((least[1:] / least[:-1]).argmax()) + 1, runs


def _span(points: Floats, axis_parallel: bool) -> tuple[Floats, Floats]:
    """Orthonormal rows: the directions in which the points vary, and the others."""
    if axis_parallel:
        variances, directions = points.var(axis=0), np.eye(points.shape[1])
    else:
        variances, directions = falling_eigen(np.atleast_2d(np.cov(points, rowvar=False)))
    varying = variances >= 1e-13 * variances.max()
    return directions[varying], directions[~varying]


def _group(subspace: Floats, energy: float, axis_parallel: bool) -> Group:
    tight, width = subspace.shape
    free = np.flatnonzero(~subspace.any(axis=0)) if axis_parallel else None
    details = {"subspace": subspace, "energy": float(energy)}
    return Group(axis_parallel, width - tight, free, details=details)


def _most_seeds(width: int) -> int:
    return min(MOST_COVARIANCE_CELLS // width**2, MOST_SEEDS)


def _most_rows(width: int) -> int:
    return MOST_SEARCHED_CELLS // width
