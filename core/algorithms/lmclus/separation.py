"""FindSeparation: the trial manifold whose distance histogram divides the points best."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.lmclus.manifolds import centered_rows, distances_to, squared_lengths
from core.algorithms.lmclus.trials import best_trial
from core.arrays import Floats, Mask, sample_rows
from core.model import Split
from core.parallel import map_items, slices

FAILURE_CHANCE = 1e-4
"""ε of eq. 4: that no trial draws all its points from one cluster."""
TRIALS_PER_LEVEL = 8
"""Eq. 4 explodes with k. Refitting the best trials does more than drawing beyond this."""
SCORED_ROWS = 500
BATCHES = 2
MOST_BINS = 40
LEAST_SHARE = 0.02
"""Of the scored rows, on each side of a threshold."""


class Separation(NamedTuple):
    manifold: Floats
    """(k + 1, d): the origin, then the basis."""
    threshold: float
    goodness: float
    trials: int
    bin_width: float
    counts: list[int]

    def is_near(self, points: Floats) -> Mask:
        centered = points - self.manifold[0]
        manifold = np.vstack([np.zeros(points.shape[1]), self.manifold[1:]])
        distances = distances_to(centered, squared_lengths(centered), manifold[None])[0]
        return np.asarray(distances < self.threshold)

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
    points: Floats, dimension: int, level: int, min_size: int, finest: float, rng: Generator
) -> Separation:
    """`level` is S, and `finest` the least difference in distance that the data can show."""
    rows = sample_rows(len(points), max(SCORED_ROWS, 25 * level), rng)
    center = np.empty(points.shape[1])
    scored = centered_rows(points, rows, center)
    n_rows = len(scored)
    n_bins = min(max(n_rows // 10, 8), MOST_BINS)
    least = math.ceil(n_rows * max(min_size / len(points), LEAST_SHARE))
    cluster_worth = min(max(n_rows // level, least, 4 * (dimension + 1)) + 1, n_rows)

    trials = min(trials_needed(dimension, level, len(points)), TRIALS_PER_LEVEL * max(level, 4))
    origins = rng.integers(n_rows, size=trials)
    draws = rng.integers(n_rows, size=(trials, dimension, 2 * level))

    def run_batch(batch: slice) -> Separation:
        manifold, threshold, goodness, bin_width, counts = best_trial(
            scored, origins[batch], draws[batch], cluster_worth, n_bins, least, finest
        )
        manifold[0] += center
        return Separation(manifold, threshold, goodness, trials, bin_width, counts.tolist())

    batches = slices(trials, math.ceil(trials / BATCHES))
    return max(map_items(run_batch, batches), key=lambda separation: separation.goodness)
