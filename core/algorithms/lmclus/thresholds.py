"""Kernels that find where a histogram of distances divides best."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints, Reals
from core.numerics.parallel import kernel

BIN_VARIANCE = 1 / 12
"""Of values spread over one bin: without it, a side that fills one bin looks infinitely tight."""
HISTOGRAM_REACH = 4
"""Deviations above the mean beyond which a distance is extreme, and sets no bin's width."""
ROOM_FOR_GAP = 1.5
"""Extreme distances fall in the last bin, at most this many times as far out as the others."""
FINE_BINS = 4
"""To a bin, once a manifold is refitted: its cluster may be much thinner than one bin."""
CLEAR_CROWDING = 0.13
"""The crowding that leaves eq. 7 as it is: that between equal normals five deviations apart."""
MOST_CLEARANCE = 4.0
"""Reached at half that crowding. Emptier valleys are all alike, and eq. 7 ranks them."""
CHANCE_DEVIATIONS = 3
"""By chance, the emptiest of some hundred valleys is this many Poisson deviations too empty."""


class Binning(NamedTuple):
    n_bins: int
    least: int
    """Rows on each side of a threshold."""
    finest: float
    """The deviation of the data's rounding: no smaller difference in distance means anything."""


class Cut(NamedTuple):
    trial: int
    threshold: float
    goodness: float
    bin_width: float
    counts: Ints


@kernel
def clearest_cut(distances: Reals, binning: Binning) -> Cut:
    """The best among `distances`, (trials, n), by eq. 7 times the clearance, in fine bins."""
    n_bins, least, finest = binning
    fine = Binning(FINE_BINS * n_bins, least, finest)
    goodness, threshold, bin_width, counts = threshold_distances(distances, fine)
    for trial in range(len(distances)):
        if goodness[trial] > 0:
            goodness[trial] *= clearance(
                distances[trial], threshold[trial], bin_width[trial], finest
            )
    best = int(np.argmax(goodness))
    return Cut(best, threshold[best], goodness[best], bin_width[best], counts[best])


@kernel
def clearance(distances: Reals, threshold: float, bin_width: float, finest: float) -> float:
    """How empty it is around the threshold: about 0.05 on level ground, and 4 in a gap.

    Eq. 7 rewards any histogram that two normals fit better than one, such as the step where
    distances reach the nearer edge of a uniform cluster. Crowding tells that from a valley. It is
    the rows within the tighter side's deviation of the threshold, over those on the smaller side.
    """
    near = near_first = near_second = first = second = 0.0
    for i in range(len(distances)):
        offset = distances[i] - threshold
        below = min(offset, 0.0)
        near += offset < 0
        near_first, near_second = near_first + below, near_second + below * below
        first, second = first + offset, second + offset * offset
    far = len(distances) - near
    if min(near, far) == 0:
        return 0.0
    variance = near_second / near - (near_first / near) ** 2
    far_variance = (second - near_second) / far - ((first - near_first) / far) ** 2
    half_step = finest / np.sqrt(BIN_VARIANCE) / 2  # rounded values have no valley between them
    reach = np.sqrt(max(min(variance, far_variance), BIN_VARIANCE * bin_width**2, half_step**2))
    beside = 0
    for i in range(len(distances)):
        beside += abs(distances[i] - threshold) <= reach
    at_most = (np.sqrt(beside) + CHANCE_DEVIATIONS / 2) ** 2  # a count's root deviates by 1/2
    crowding = at_most / min(near, far)
    return float(min((CLEAR_CROWDING / crowding) ** 2, MOST_CLEARANCE))


@kernel
def threshold_distances(distances: Reals, binning: Binning) -> tuple[Floats, Floats, Floats, Ints]:
    """For each trial: goodness, threshold, bin width (at least `finest`) and the histogram."""
    n_trials, (n_bins, least, finest) = len(distances), binning
    goodness, threshold, bin_width = np.empty(n_trials), np.empty(n_trials), np.empty(n_trials)
    counts, bins = np.zeros((n_trials, n_bins), np.int64), np.empty(distances.shape[1], np.int32)
    for trial in range(n_trials):
        row, total, squares, farthest = distances[trial], 0.0, 0.0, 0.0
        for i in range(len(row)):
            total, squares = total + row[i], squares + row[i] * row[i]
        mean = total / len(row)
        reach = mean + HISTOGRAM_REACH * np.sqrt(max(squares / len(row) - mean**2, 0.0))
        largest = 0.0
        for i in range(len(row)):
            largest = row[i] if row[i] > largest else largest
            within = row[i] if row[i] <= reach else 0.0
            farthest = within if within > farthest else farthest
        bin_width[trial] = max(min(ROOM_FOR_GAP * farthest, largest) / n_bins, finest)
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
