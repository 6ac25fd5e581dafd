"""A batch of trials as one kernel, so that batches run side by side."""

import numpy as np

from core.algorithms.lmclus.manifolds import (
    distances_to,
    nearest_rows,
    refit,
    squared_lengths,
    trial_manifolds,
)
from core.algorithms.lmclus.thresholds import threshold_distances
from core.arrays import Floats, Ints, Reals
from core.parallel import kernel

REFITTED_TRIALS = 2
REFITS = 3
ROUGH_BIN = 1e-3
"""In single precision, distances below this share of the points' radius are rounding errors."""


@kernel
def best_trial(
    points: Floats,
    origins: Ints,
    draws: Ints,
    cluster_worth: int,
    n_bins: int,
    least: int,
    finest: float,
) -> tuple[Floats, float, float, float, Ints]:
    """The manifold that separates best, with its threshold, goodness, bin width and histogram.

    A manifold through k + 1 noisy points fits poorly, so the most promising are refitted to the
    `cluster_worth` rows nearest to them.
    """
    lengths = squared_lengths(points)
    manifolds = trial_manifolds(points, origins, draws)
    goodness = rough_goodness(points, lengths, manifolds, n_bins, least, finest)
    manifolds = _best_few(manifolds, goodness)
    distances = distances_to(points, lengths, manifolds)
    for _ in range(REFITS):
        for trial in range(len(manifolds)):
            refit(manifolds[trial], points, nearest_rows(distances[trial], cluster_worth))
        distances = distances_to(points, lengths, manifolds)
    goodness, threshold, bin_width, counts = threshold_distances(distances, n_bins, least, finest)
    best = np.argmax(goodness)
    return manifolds[best], threshold[best], goodness[best], bin_width[best], counts[best]


@kernel
def rough_goodness(
    points: Floats, lengths: Floats, manifolds: Floats, n_bins: int, least: int, finest: float
) -> Floats:
    """Of each trial, in single precision: enough to rank them, and several times quicker."""
    unit = max(np.sqrt(lengths.mean()), finest)
    small = _single(manifolds, 1.0)
    for trial in range(len(small)):
        for j in range(small.shape[2]):
            small[trial, 0, j] = manifolds[trial, 0, j] / unit
    distances = distances_to(_single(points, 1 / unit), _single(lengths, 1 / unit**2), small)
    return threshold_distances(distances, n_bins, least, max(finest / unit, ROUGH_BIN))[0]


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
