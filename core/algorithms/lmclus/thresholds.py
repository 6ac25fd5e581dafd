"""Kernels that find where a histogram of distances divides best."""

import numpy as np

from core.arrays import Floats, Ints, Reals
from core.parallel import kernel

BIN_VARIANCE = 1 / 12
"""Of values spread over one bin: without it, a side that fills one bin looks infinitely tight."""
HISTOGRAM_REACH = 4
"""Deviations above the mean at which the last bin begins to take everything."""


@kernel
def threshold_distances(
    distances: Reals, n_bins: int, least: int, finest: float
) -> tuple[Floats, Floats, Floats, Ints]:
    """For each trial: goodness, threshold, bin width (at least `finest`) and the histogram."""
    n_trials = len(distances)
    goodness, threshold, bin_width = np.empty(n_trials), np.empty(n_trials), np.empty(n_trials)
    counts, bins = np.zeros((n_trials, n_bins), np.int64), np.empty(distances.shape[1], np.int32)
    for trial in range(n_trials):
        row, total, squares, farthest = distances[trial], 0.0, 0.0, 0.0
        for i in range(len(row)):
            total, squares = total + row[i], squares + row[i] * row[i]
        mean = total / len(row)
        reach = mean + HISTOGRAM_REACH * np.sqrt(max(squares / len(row) - mean**2, 0.0))
        for i in range(len(row)):
            within = row[i] if row[i] <= reach else 0.0
            farthest = within if within > farthest else farthest
        bin_width[trial] = max(farthest / n_bins, finest)
        per_unit, histogram, last = 1 / bin_width[trial], counts[trial], n_bins - 1.0
        for i in range(len(row)):
            bins[i] = row[i] * per_unit if row[i] * per_unit < last else last
        for i in range(len(row)):
            histogram[np.uint32(bins[i])] += 1
        bins_below, goodness[trial] = minimum_error_threshold(histogram, least)
        threshold[trial] = bins_below * bin_width[trial]
    return goodness, threshold, bin_width, counts


@kernel
def minimum_error_threshold(counts: Ints, least: int) -> tuple[int, float]:
    """The number of bins below Kittler and Illingworth's threshold, and its goodness (eq. 7).

    Each side must hold at least `least` rows; with no such threshold the goodness is 0.
    """
    n = first = second = 0.0
    for b in range(len(counts)):
        n, first, second = n + counts[b], first + b * counts[b], second + b * b * counts[b]
    undivided = np.log(second / n - (first / n) ** 2 + BIN_VARIANCE)
    criterion, discriminability = np.full(len(counts), undivided), np.zeros(len(counts))
    near = near_first = near_second = 0.0
    for b in range(len(counts) - 1):
        near += counts[b]
        near_first, near_second = near_first + b * counts[b], near_second + b * b * counts[b]
        if counts[b] == 0 or min(near, n - near) < least:
            continue
        share, mean, far_mean = near / n, near_first / near, (first - near_first) / (n - near)
        variance = near_second / near - mean**2 + BIN_VARIANCE
        far_variance = (second - near_second) / (n - near) - far_mean**2 + BIN_VARIANCE
        criterion[b] = share * np.log(variance / share**2)
        criterion[b] += (1 - share) * np.log(far_variance / (1 - share) ** 2)
        discriminability[b] = (mean - far_mean) ** 2 / (variance + far_variance)  # eq. 6
    lowest = end = int(np.argmin(criterion))
    while end + 2 < len(counts) and counts[end + 1] == 0:
        end += 1
    depth = undivided - criterion[lowest]
    return (lowest + end) // 2 + 1, discriminability[lowest] * depth  # midway across a gap
