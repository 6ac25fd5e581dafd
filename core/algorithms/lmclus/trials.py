"""A batch of trials as one kernel, so that batches run side by side."""

from typing import NamedTuple

import numpy as np

from core.algorithms.lmclus.manifolds import (
    allow_for_fit,
    closest_rows,
    distances_to,
    nested_distances,
    refit,
    squared_lengths,
    trial_manifolds,
    widened,
)
from core.algorithms.lmclus.thresholds import Binning, clearest_cut, threshold_distances
from core.numerics.arrays import Floats, Ints, Reals
from core.numerics.parallel import kernel

REFITTED_TRIALS = 2
"""Of each batch. A refit costs as much as several trials."""
REFITS = 3
"""Each takes in more of the cluster that the trial touched."""
COMPLETIONS = 12
"""A bound on the work: completing stops as soon as the goodness no longer rises."""
ROWS_PER_VECTOR = 4
"""A manifold fitted to fewer mostly follows their noise."""
ROUGH_BIN = 1e-3
"""In single precision, distances below this share of the points' radius are rounding errors."""


class Candidate(NamedTuple):
    manifold: Floats
    """(k + 1, d): the origin, then the basis."""
    goodness: float
    fitted: Ints
    """The rows that the manifold was fitted to."""
    near: Ints
    """The rows below its threshold."""


@kernel
def best_trial(
    points: Floats, origins: Ints, draws: Ints, cluster_worth: int, max_dim: int, binning: Binning
) -> Candidate:
    """The manifold that separates best, of the trials' dimension or more, up to `max_dim`.

    A manifold through k + 1 noisy points fits poorly, so the most promising are refitted to the
    `cluster_worth` rows nearest to them.
    """
    lengths = squared_lengths(points)
    manifolds = trial_manifolds(points, origins, draws)
    manifolds = _best_few(manifolds, rough_goodness(points, lengths, manifolds, binning))
    distances = distances_to(points, lengths, manifolds)
    for _ in range(REFITS):
        fitted = [closest_rows(distances[trial], cluster_worth) for trial in range(len(manifolds))]
        for trial in range(len(manifolds)):
            refit(manifolds[trial], points, fitted[trial])
        distances = distances_to(points, lengths, manifolds)
    for trial in range(len(manifolds)):
        allow_for_fit(distances[trial], fitted[trial], manifolds.shape[1])
    cut = clearest_cut(distances, binning)
    near = np.flatnonzero(distances[cut.trial] < cut.threshold)
    best = Candidate(manifolds[cut.trial], cut.goodness, fitted[cut.trial], near)
    return completed(best, points, lengths, max_dim, binning)


@kernel
def completed(
    best: Candidate, points: Floats, lengths: Floats, max_dim: int, binning: Binning
) -> Candidate:
    """Refit to the near side, with as many more axes as separate best, while that gains.

    A trial with too few dimensions has only a slice of its cluster on the near side. The slice
    spreads along the missing axes, and with those the whole cluster is near.
    """
    lowest = len(best.manifold) - 1
    for _ in range(COMPLETIONS):
        rank = min(max_dim, len(best.near) // ROWS_PER_VECTOR - 1)
        if rank < lowest:
            break
        wider = widened(best.manifold, points, best.near, rank)
        distances = nested_distances(points, lengths, wider)[lowest:]
        for added in range(len(distances)):
            allow_for_fit(distances[added], best.near, lowest + added + 1)
        cut = clearest_cut(distances, binning)
        if cut.goodness <= best.goodness:
            break
        near = np.flatnonzero(distances[cut.trial] < cut.threshold)
        best = Candidate(wider[: lowest + cut.trial + 1], cut.goodness, best.near, near)
    return best


@kernel
def rough_goodness(points: Floats, lengths: Floats, manifolds: Floats, binning: Binning) -> Floats:
    """Of each trial, in single precision: enough to rank them, and several times quicker."""
    n_bins, least, finest = binning
    unit = max(np.sqrt(lengths.mean()), finest)
    small = _single(manifolds, 1.0)
    for trial in range(len(small)):
        for j in range(small.shape[2]):
            small[trial, 0, j] = manifolds[trial, 0, j] / unit
    distances = distances_to(_single(points, 1 / unit), _single(lengths, 1 / unit**2), small)
    return threshold_distances(distances, Binning(n_bins, least, max(finest / unit, ROUGH_BIN)))[0]


@kernel
def _single(values: Floats, factor: float) -> Reals:
    result = np.empty(values.shape, np.float32)
    source, target = values.reshape(-1), result.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i] * factor
    return result


@kernel
def _best_few(manifolds: Floats, goodness: Floats) -> Floats:
    few = np.empty((min(REFITTED_TRIALS, len(manifolds)), *manifolds.shape[1:]))
    for place in range(len(few)):
        best = np.argmax(goodness)
        goodness[best] = -np.inf
        for vector, j in np.ndindex(few.shape[1:]):
            few[place, vector, j] = manifolds[best, vector, j]
    return few
