"""Doubts about the winning partition: is it real, and would other rows have given it too?"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from core.arrays import Floats
from core.description.metrics import contingency
from core.parallel import map_items
from core.refinement.moves import Search, State
from core.refinement.shapes import quadratic_terms

RESAMPLES = 4
RESAMPLED_STEPS = 10
FLATTERY = 1.5
"""Shapes fit their own rows better than others by this times their price: they chose the rows."""
STANDARD_ERRORS = 4
VALLEY_BINS = 12


def is_only_marginal(search: Search, state: State, rng: Generator) -> bool:
    """Whether the clusters only patch together the skew or tails of independent columns.

    Then they fit just as well when every column is shuffled, and no column has two modes.
    """
    points = search.sample.points

    def fits(rows: Floats) -> Floats:
        return state.shapes.rank(quadratic_terms(rows), state.log_prior).best

    real, shuffled = fits(points), fits(rng.permuted(points, axis=0))
    flattery = FLATTERY * state.shapes.choice.penalty.sum() / len(points)
    # Shuffling keeps each column's values, so the two means differ less than independent ones.
    error = np.sqrt(min(real.var(), shuffled.var()) / len(points))
    if real.mean() - shuffled.mean() > flattery + error:
        return False
    return not any(has_valley(column) for column in points.T)


def has_valley(values: Floats) -> bool:
    """Whether some stretch of values is clearly sparser than stretches on both sides of it."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return False
    # Each distinct value spreads over the smallest gap, so a grid of values has no holes.
    half_gap = np.diff(distinct).min() / 2
    corners = np.column_stack([distinct - half_gap, distinct + half_gap]).ravel()
    below = np.repeat(np.append(0, np.cumsum(counts)), 2)[1:-1]
    for trimmed in (0, 0.01, 0.1):
        low, high = np.interp([trimmed * len(values), (1 - trimmed) * len(values)], below, corners)
        for n_bins in (VALLEY_BINS // 2, VALLEY_BINS, 4 * VALLEY_BINS):
            bins = np.diff(np.interp(np.linspace(low, high, n_bins + 1), corners, below))
            rim = np.minimum(np.maximum.accumulate(bins), np.maximum.accumulate(bins[::-1])[::-1])
            if (rim - bins > STANDARD_ERRORS * np.sqrt(rim + bins)).any():
                return True
    return False


def stability(search: Search, state: State, rng: Generator) -> Floats:
    """Each cluster's mean Jaccard overlap with its best match in bootstrap refits.

    A refit starts from the clusters themselves, and is free to move, merge and drop them.
    """
    points, count = search.sample.points, state.n_clusters

    def overlaps(resample_rng: Generator) -> Floats:
        rows = resample_rng.integers(len(points), size=len(points))
        sample = search.sample.with_points(points[rows])
        again = replace(search, sample=sample, neighbours=None, n_clusters=None)
        refit = again.reassign(state.labels[rows], RESAMPLED_STEPS, state.weights[rows])
        found = np.zeros(len(points), dtype=np.int64)  # with no cluster left, all rows are one
        if (refit := again.simplify(refit)).n_clusters:
            found = refit.assign(points) + 1
        both = contingency(state.labels + 1, found, count + 1, found.max() + 1)
        either = both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both
        return np.asarray(
            (both / np.maximum(either, 1))[1:, min(refit.n_clusters, 1) :].max(axis=1, initial=0)
        )

    return np.asarray(np.mean(map_items(overlaps, rng.spawn(RESAMPLES)), axis=0))
