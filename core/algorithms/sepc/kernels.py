"""The inner loops of SEPC's trials: a quick bound for all of them, and exact scores for a few."""

import numpy as np
from numpy.typing import NDArray

from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import kernel

MARKS_PER_WIDTH = 32
"""The quick bound then errs by at most a sixteenth of the width."""
FARTHEST_MARK = 16_000
"""So that a difference of two marks fits in 16 bits."""


def to_marks(points: Floats, width: float) -> NDArray[np.int16]:
    """Values on a coarse ruler, sixteen to a vector register. No difference is overstated."""
    with np.errstate(over="ignore"):
        marks = (points - points[0]) / width * MARKS_PER_WIDTH
    return np.asarray(np.floor(marks.clip(-FARTHEST_MARK, FARTHEST_MARK)), np.int16)


@kernel
def most_dimensions(marks: NDArray[np.int16], sets: Ints) -> Ints:
    """For each set, an upper bound on the number of features in which its rows congregate."""
    n_features = marks.shape[1]
    low, high = np.empty(n_features, np.int16), np.empty(n_features, np.int16)
    counts = np.empty(len(sets), np.int64)
    for trial in range(len(sets)):
        first, second = marks[sets[trial, 0]], marks[sets[trial, -1]]
        for j in range(n_features):
            low[j], high[j] = min(first[j], second[j]), max(first[j], second[j])
        for member in range(1, sets.shape[1] - 1):
            row = marks[sets[trial, member]]
            for j in range(n_features):
                low[j], high[j] = min(low[j], row[j]), max(high[j], row[j])
        count = np.int32(0)
        for j in range(n_features):
            count = np.int32(count + (np.int16(high[j] - low[j]) <= MARKS_PER_WIDTH + 1))
        counts[trial] = count
    return counts


@kernel
def best_trial(
    points: Floats,
    columns: Floats,
    sets: Ints,
    width: float,
    dimension_worth: float,
    min_dims: int,
    least: int,
    to_beat: float,
) -> tuple[float, int, int]:
    """The score, size and number of the best of `sets`; a size of 0 if none beats `to_beat`.

    `points` is (n, d), `columns` its transpose, and `sets` holds row numbers, (trials, s).
    """
    n_rows, n_features = points.shape
    low, high = np.empty(n_features), np.empty(n_features)
    inside = np.empty(n_rows, np.uint32)
    best_size = best = 0
    for trial in range(len(sets)):
        first = points[sets[trial, 0]]
        for j in range(n_features):
            low[j] = high[j] = first[j]
        for member in range(1, sets.shape[1]):
            row = points[sets[trial, member]]
            for j in range(n_features):
                low[j] = row[j] if row[j] < low[j] else low[j]
                high[j] = row[j] if row[j] > high[j] else high[j]
        n_dimensions = 0
        for j in range(n_features):
            n_dimensions += high[j] - low[j] <= width
        if n_dimensions < min_dims:
            continue
        needed = max(np.exp(to_beat - n_dimensions * dimension_worth), least - 0.5)
        size, narrowed = n_rows, False
        for j in range(n_features):
            if size <= needed:  # a trial ends as soon as too few rows are left
                break
            if high[j] - low[j] <= width:
                column, floor, ceiling, kept = columns[j], high[j] - width, low[j] + width, 0
                for position in range(size):
                    i = inside[position] if narrowed else np.uint32(position)
                    inside[kept] = i
                    kept += (column[i] >= floor) & (column[i] <= ceiling)
                size, narrowed = kept, True
        if size > needed:
            to_beat, best_size, best = np.log(size) + n_dimensions * dimension_worth, size, trial
    return to_beat, best_size, best
