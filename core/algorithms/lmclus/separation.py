"""FindSeparation: the trial manifold whose distance histogram divides the points best."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.lmclus.manifolds import (
    allow_for_fit,
    centered_rows,
    distances_to,
    squared_lengths,
)
from core.algorithms.lmclus.thresholds import FINE_BINS, Binning, clearest_cut
from core.algorithms.lmclus.trials import ROWS_PER_VECTOR, Candidate, best_trial, completed
from core.model import Split
from core.numerics.arrays import Floats, Ints, Mask, sample_rows
from core.numerics.parallel import map_items, slices

FAILURE_CHANCE = 1e-4
"""ε of eq. 4: that no trial draws all its points from one cluster."""
TRIALS_PER_LEVEL = 8
"""Eq. 4 explodes with k. Refitting the best trials does more than drawing beyond this."""
SCORED_ROWS = 500
"""Enough to rank the trials. Only the winner meets all the rows."""
BATCHES = 2
"""They run side by side. Their number is fixed, so that any number of threads gives one result."""
ROWS_PER_BIN = 10
"""With fewer, chance shapes the histogram."""
FEWEST_BINS, MOST_BINS = 8, 40
"""From just enough for two modes and a valley, to as many as ranking the trials needs."""
LEAST_SHARE = 0.02
"""Of the rows, on each side of a threshold: ten of the scored ones, to estimate a variance."""


class Separation(NamedTuple):
    manifold: Floats
    """(k + 1, d): the origin, then the basis."""
    threshold: float
    goodness: float
    trials: int
    bin_width: float
    counts: list[int]

    def is_near(self, points: Floats) -> Mask:
        return _distances(points, self.manifold) < self.threshold

    def document(self) -> Split:
        return Split(
            dimension=len(self.manifold) - 1,
            threshold=self.threshold,
            goodness=self.goodness,
            trials=self.trials,
            edges=[self.bin_width * edge for edge in range(len(self.counts) + 1)],
            counts=self.counts,
        )


def trials_needed(dimension: int, sampling_level: int, n_rows: int) -> int:
    """Eq. 5, with c = 1."""
    one_cluster = sampling_level ** -float(max(dimension, 1))
    if one_cluster == 1:
        return 1
    if one_cluster * n_rows < 1:
        return n_rows
    return min(math.ceil(math.log(FAILURE_CHANCE) / math.log1p(-one_cluster)), n_rows)


def find_separation(
    points: Floats, dimensions: range, level: int, min_size: int, finest: float, rng: Generator
) -> Separation:
    """Trials have the first of `dimensions`, and the result has any of them.

    `level` is S, and `finest` the least difference in distance that the data can show.
    """
    rows = sample_rows(len(points), max(SCORED_ROWS, 25 * level), rng)
    center = np.empty(points.shape[1])
    scored = centered_rows(points, rows, center)
    n_rows, dimension = len(scored), dimensions[0]
    least_share = max(min_size / len(points), LEAST_SHARE)
    binning = Binning(_n_bins(n_rows), math.ceil(n_rows * least_share), finest)
    enough = max(n_rows // level, binning.least, ROWS_PER_VECTOR * (dimension + 1))
    cluster_worth = min(enough + 1, n_rows)

    trials = min(trials_needed(dimension, level, len(points)), TRIALS_PER_LEVEL * max(level, 4))
    origins = rng.integers(n_rows, size=trials)
    draws = rng.integers(n_rows, size=(trials, dimension, 2 * level))

    def run_batch(batch: slice) -> Candidate:
        return best_trial(
            scored, origins[batch], draws[batch], cluster_worth, dimensions[-1], binning
        )

    batches = slices(trials, math.ceil(trials / BATCHES))
    best = max(map_items(run_batch, batches), key=lambda candidate: candidate.goodness)
    best.manifold[0] += center
    least = max(min_size, math.ceil(LEAST_SHARE * len(points)))
    return _judged(points, best.manifold, rows[best.fitted], binning._replace(least=least), trials)


def separate_outliers(points: Floats, max_dim: int, finest: float, rng: Generator) -> Separation:
    """The separation of a group's own manifold from the rows far off it, however few they are."""
    rows = sample_rows(len(points), SCORED_ROWS, rng)
    center = np.empty(points.shape[1])
    scored = centered_rows(points, rows, center)
    everyone, binning = np.arange(len(rows)), Binning(_n_bins(len(rows)), 1, finest)
    whole = Candidate(np.zeros((1, len(center))), 0.0, everyone, everyone)
    best = completed(whole, scored, squared_lengths(scored), max_dim, binning)
    best.manifold[0] += center
    return _judged(points, best.manifold, rows[best.fitted], binning, trials=1)


def _judged(
    points: Floats, manifold: Floats, fitted: Ints, binning: Binning, trials: int
) -> Separation:
    """On all the rows: the best of many trials owes part of its valley to those that chose it."""
    distances = _distances(points, manifold)
    allow_for_fit(distances, fitted, len(manifold))
    cut = clearest_cut(distances[None], binning)
    counts = cut.counts.reshape(-1, FINE_BINS).sum(axis=1).tolist()
    bin_width = FINE_BINS * cut.bin_width
    return Separation(manifold, cut.threshold, cut.goodness, trials, bin_width, counts)


def _n_bins(n_rows: int) -> int:
    return min(max(n_rows // ROWS_PER_BIN, FEWEST_BINS), MOST_BINS)


def _distances(points: Floats, manifold: Floats) -> Floats:
    centered = points - manifold[0]
    through_zero = np.vstack([np.zeros(points.shape[1]), manifold[1:]])
    return np.asarray(distances_to(centered, squared_lengths(centered), through_zero[None])[0])
