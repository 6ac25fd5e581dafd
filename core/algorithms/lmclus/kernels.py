"""The inner loops of LMCLUS's FindSeparation: trial manifolds, distances and thresholds."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Ints
from core.parallel import kernel

BIN_VARIANCE = 1 / 12
"""Of values spread over one bin: without it, a side that fills one bin looks infinitely tight."""
DEPENDENT = 1e-12
"""A direction with less of its squared length left after Gram-Schmidt adds no dimension."""
HISTOGRAM_REACH = 4
"""Deviations above the mean at which the last bin begins to take everything."""
REFITTED_TRIALS = 2
REFITS = 3
ROUGH_BIN = 1e-3
"""In single precision, distances below this share of the points' radius are rounding errors."""

Reals: TypeAlias = NDArray[np.floating[Any]]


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
    manifolds = manifolds[np.argsort(-goodness, kind="mergesort")[:REFITTED_TRIALS]]
    distances = distances_to(points, lengths, manifolds)
    for _ in range(REFITS):
        for trial in range(len(manifolds)):
            reach = np.partition(distances[trial], cluster_worth)[cluster_worth]
            refit(manifolds[trial], points, np.flatnonzero(distances[trial] <= reach))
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
    small = manifolds.astype(np.float32)
    small[:, 0] = manifolds[:, 0] / unit
    distances = distances_to(
        (points / unit).astype(np.float32), (lengths / unit**2).astype(np.float32), small
    )
    return threshold_distances(distances, n_bins, least, max(finest / unit, ROUGH_BIN))[0]


@kernel
def centered_rows(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """A copy of those rows less their mean, and the mean."""
    centered, mean = np.empty((len(rows), points.shape[1])), np.zeros(points.shape[1])
    for i in range(len(rows)):
        source = points[rows[i]]
        for j in range(len(mean)):
            mean[j] += source[j]
    mean /= len(rows)
    for i in range(len(rows)):
        row, source = centered[i], points[rows[i]]
        for j in range(len(mean)):
            row[j] = source[j] - mean[j]
    return centered, mean


@kernel
def squared_lengths(points: Floats) -> Floats:
    lengths = np.empty(len(points))
    for i in range(len(points)):
        row, total = points[i], 0.0
        for j in range(len(row)):
            total += row[j] * row[j]
        lengths[i] = total
    return lengths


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
            nearest, least = points[draws[trial, axis, 0]], np.inf
            for offer in range(n_offered * (trial % 2)):
                row, square = points[draws[trial, axis, offer]], 0.0
                for j in range(width):
                    square += (row[j] - origin[j]) ** 2
                if 0 < square < least:
                    nearest, least = row, square
            for j in range(width):
                manifolds[trial, axis + 1, j] = nearest[j] - origin[j]
        orthonormalise(manifolds[trial, 1:])
    return manifolds


@kernel
def distances_to(points: Reals, lengths: Reals, manifolds: Reals) -> Reals:
    """(trials, n), by Lemma 1 and one matrix product. `points` should be centred."""
    n_trials, n_vectors, width = manifolds.shape
    products = np.dot(manifolds.reshape(-1, width), points.T)
    distances = np.empty((n_trials, len(points)), points.dtype)
    zero = points.dtype.type(0)  # a plain 0.0 would turn single precision into double
    for trial in range(n_trials):
        square = distances[trial]
        for vector in range(n_vectors):
            row, at_origin = products[trial * n_vectors + vector], zero
            for j in range(width):
                at_origin += manifolds[trial, vector, j] * manifolds[trial, 0, j]
            if vector == 0:
                for i in range(len(row)):
                    square[i] = lengths[i] - row[i] - row[i] + at_origin
            else:
                for i in range(len(row)):
                    square[i] -= (row[i] - at_origin) * (row[i] - at_origin)
        for i in range(len(square)):
            square[i] = np.sqrt(square[i] if square[i] > zero else zero)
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
def refit(manifold: Floats, points: Floats, rows: Ints) -> None:
    """Move `manifold` to the principal axes of those rows.

    Two steps of subspace iteration from its own basis do for a full decomposition.
    """
    near, manifold[0] = centered_rows(points, rows)
    basis = manifold[1:]
    for _ in range(2 * (len(basis) > 0)):
        np.dot(np.dot(basis, near.T), near, basis)
        orthonormalise(basis)
