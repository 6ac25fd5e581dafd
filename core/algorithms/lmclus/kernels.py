"""The inner loops of LMCLUS's FindSeparation: trial manifolds, distances and thresholds."""

import numpy as np

from core.arrays import Floats, Ints
from core.parallel import kernel

BIN_VARIANCE = 1 / 12
"""Of values spread over one bin: without it, a side that fills one bin looks infinitely tight."""
DEPENDENT = 1e-12
"""A direction with less of its squared length left after Gram-Schmidt adds no dimension."""
HISTOGRAM_REACH = 4
"""Deviations above the mean at which the last bin begins to take everything."""


@kernel
def orthonormalise(basis: Floats) -> None:
    """Gram-Schmidt on the rows, in place. A dependent row becomes zero, and is not redrawn."""
    rank, width = basis.shape
    for a in range(rank):
        row, length, left = basis[a], 0.0, 0.0
        for j in range(width):
            length += row[j] * row[j]
        for b in range(a):
            overlap = 0.0
            for j in range(width):
                overlap += row[j] * basis[b, j]
            for j in range(width):
                row[j] -= overlap * basis[b, j]
        for j in range(width):
            left += row[j] * row[j]
        row *= 1 / np.sqrt(left) if left > DEPENDENT * length else 0.0


@kernel
def trial_manifolds(points: Floats, origins: Ints, draws: Ints) -> Floats:
    """(trials, k + 1, d): an origin, then a basis through k more points.

    `draws`, (trials, k, c), offers c rows for each of those. Even trials take the first, as in the
    paper; odd ones take the nearest to the origin, which is likelier to share its cluster.
    """
    n_trials, rank, n_offered = draws.shape
    width = points.shape[1]
    manifolds = np.empty((n_trials, rank + 1, width))
    for trial in range(n_trials):
        origin = points[origins[trial]]
        manifolds[trial, 0] = origin
        for axis in range(rank):
            nearest, least = draws[trial, axis, 0], np.inf
            for row in draws[trial, axis, : n_offered * (trial % 2)]:
                square = 0.0
                for j in range(width):
                    square += (points[row, j] - origin[j]) ** 2
                if 0 < square < least:
                    nearest, least = row, square
            for j in range(width):
                manifolds[trial, axis + 1, j] = points[nearest, j] - origin[j]
        orthonormalise(manifolds[trial, 1:])
    return manifolds


@kernel
def distances_to(points: Floats, manifolds: Floats) -> Floats:
    """(trials, n), by Lemma 1 and one matrix product. `points` should be centred."""
    n_trials, n_vectors, width = manifolds.shape
    products = np.dot(manifolds.reshape(-1, width), points.T)
    lengths = np.zeros(len(points))
    for i in range(len(points)):
        for j in range(width):
            lengths[i] += points[i, j] ** 2
    distances = np.empty((n_trials, len(points)))
    for trial in range(n_trials):
        square = distances[trial]
        for vector in range(n_vectors):
            row, at_origin = products[trial * n_vectors + vector], 0.0
            for j in range(width):
                at_origin += manifolds[trial, vector, j] * manifolds[trial, 0, j]
            if vector == 0:
                for i in range(len(row)):
                    square[i] = lengths[i] - 2 * row[i] + at_origin
            else:
                for i in range(len(row)):
                    square[i] -= (row[i] - at_origin) ** 2
        for i in range(len(square)):
            square[i] = np.sqrt(max(square[i], 0.0))
    return distances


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
        if min(near, n - near) < least:
            continue
        share, mean, far_mean = near / n, near_first / near, (first - near_first) / (n - near)
        variance = near_second / near - mean**2 + BIN_VARIANCE
        far_variance = (second - near_second) / (n - near) - far_mean**2 + BIN_VARIANCE
        criterion[b] = share * np.log(variance / share**2)
        criterion[b] += (1 - share) * np.log(far_variance / (1 - share) ** 2)
        discriminability[b] = (mean - far_mean) ** 2 / (variance + far_variance)  # eq. 6
    lowest = end = np.argmin(criterion)
    while end + 2 < len(counts) and counts[end + 1] == 0:
        end += 1
    depth = undivided - criterion[lowest]
    return (lowest + end) // 2 + 1, discriminability[lowest] * depth  # midway across a gap


@kernel
def threshold_distances(
    distances: Floats, n_bins: int, least: int, finest: float
) -> tuple[Floats, Floats, Floats, Ints]:
    """For each trial: goodness, threshold, bin width (at least `finest`) and the histogram."""
    n_trials = len(distances)
    goodness, threshold, bin_width = np.empty(n_trials), np.empty(n_trials), np.empty(n_trials)
    counts = np.zeros((n_trials, n_bins), np.int64)
    for trial in range(n_trials):
        row, total, squares, farthest = distances[trial], 0.0, 0.0, 0.0
        for i in range(len(row)):
            total, squares = total + row[i], squares + row[i] * row[i]
        mean = total / len(row)
        reach = mean + HISTOGRAM_REACH * np.sqrt(max(squares / len(row) - mean**2, 0.0))
        for i in range(len(row)):
            if farthest < row[i] <= reach:
                farthest = row[i]
        bin_width[trial] = max(farthest / n_bins, finest)
        per_unit, histogram = 1 / bin_width[trial], counts[trial]
        for i in range(len(row)):
            histogram[np.uint32(min(row[i] * per_unit, n_bins - 1.0))] += 1
        bins_below, goodness[trial] = minimum_error_threshold(histogram, least)
        threshold[trial] = bins_below * bin_width[trial]
    return goodness, threshold, bin_width, counts


@kernel
def refit(points: Floats, manifolds: Floats, distances: Floats, reach: Floats) -> Floats:
    """Each manifold moved to the principal axes of the points within its `reach`.

    Two steps of subspace iteration from its own basis do for a full decomposition.
    """
    result = manifolds.copy()
    for trial in range(len(manifolds)):
        near = points[np.flatnonzero(distances[trial] <= reach[trial])]
        origin, basis = result[trial, 0], result[trial, 1:]
        origin[:] = np.dot(np.full(len(near), 1 / len(near)), near)
        for i in range(len(near)):
            for j in range(len(origin)):
                near[i, j] -= origin[j]
        for _ in range(2 * (len(basis) > 0)):
            np.dot(np.dot(basis, near.T), near, basis)
            orthonormalise(basis)
    return result
