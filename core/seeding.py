"""Well-scattered starting points."""

import math

import numpy as np
from numpy.random import Generator

from core.numerics.arrays import (
    Floats,
    Ints,
    Points,
    Reals,
    dense,
    means_by_label,
    renumbered,
    squared,
)
from core.numerics.geometry import squared_distances
from core.numerics.parallel import kernel
from core.numerics.products import combine

FEW_COLUMNS = 64
"""Up to here, k-means spends longer calling NumPy than computing, and so runs as one kernel."""
MOST_PAIRED = 3000
"""Rows whose products with each other are held at once: 36 MB in single precision."""


def kmeans_plusplus(points: Points, count: int, rng: Generator) -> Ints:
    """Rows drawn by their squared distance from those before (Arthur and Vassilvitskii, 2007).

    Of a few draws, the one that brings the most rows nearest is kept. Taking the farthest row
    instead would pick outliers.
    """
    n_rows = points.shape[0]
    chosen, marks = [int(rng.integers(n_rows))], rng.random((count - 1, _n_draws(count)))
    # Where more rows will be drawn than there are, one product of all pairs is quicker.
    if points.dtype == np.float32 and n_rows <= min(marks.size, MOST_PAIRED):
        return _seeds_from_products(dense(points @ points.T), chosen[0], marks)

    lengths = np.asarray(squared(points).sum(axis=1))

    def distances_from(rows: Ints) -> Floats:
        products = (points @ dense(points[rows]).T).T
        return np.asarray(np.maximum(lengths - 2 * products + lengths[rows, None], 0))

    nearest = distances_from(np.array(chosen))[0]
    for shares in marks:
        cumulative = np.cumsum(nearest)
        draws = np.searchsorted(cumulative[:-1], cumulative[-1] * shares, side="right")
        outcomes = np.minimum(nearest, distances_from(draws))
        best = outcomes.sum(axis=1).argmin()
        chosen.append(int(draws[best]))
        nearest = outcomes[best]
    return np.array(chosen)


scattered_rows = kmeans_plusplus
"""Its released name."""


def k_means(points: Floats, count: int, rng: Generator, steps: int = 3) -> Ints:
    """Labels after a few of Lloyd's steps. Fewer than `count` may be in use."""
    if points.shape[1] <= FEW_COLUMNS:
        first, marks = int(rng.integers(len(points))), rng.random((count - 1, _n_draws(count)))
        return _narrow_k_means(np.ascontiguousarray(points, np.float64), first, marks, steps)
    labels = squared_distances(points, points[kmeans_plusplus(points, count, rng)]).argmin(axis=1)
    for _ in range(steps):
        centers = means_by_label(points, labels, count)[np.bincount(labels, minlength=count) > 0]
        labels = squared_distances(points, centers).argmin(axis=1)
    return np.asarray(labels)


def lloyd(points: Reals, labels: Ints, steps: int) -> Ints:
    """`labels` after up to that many of Lloyd's steps, with none unused."""
    labels = renumbered(labels)
    for _ in range(steps):
        centers = centers_of(points, labels)
        nearness = points @ centers.T
        nearness -= np.einsum("ij,ij->i", centers, centers) / 2
        before, labels = labels, renumbered(nearness.argmax(axis=1))
        if np.array_equal(labels, before):
            break
    return labels


def centers_of(points: Reals, labels: Ints) -> Reals:
    """`means_by_label` in the rows' own precision, for a loop. No row is an outlier."""
    sizes = np.bincount(labels)
    sums = np.zeros((len(sizes), points.shape[1]), points.dtype)
    _add_by_label(points, labels, sums)
    return np.divide(sums, np.maximum(sizes, 1)[:, None], out=sums)


def best_k_means(points: Floats, count: int, rng: Generator) -> Ints:
    """The most compact of a few runs."""

    def explained(labels: Ints) -> float:
        return float((means_by_label(points, labels, count)[labels] ** 2).sum())

    return max((k_means(points, count, rng, steps=5) for _ in range(3)), key=explained)


def _n_draws(count: int) -> int:
    return 2 + int(math.log(count))


@kernel
def _add_by_label(points: Reals, labels: Ints, sums: Reals) -> None:
    for i in range(len(points)):
        row, total = points[i], sums[labels[i]]
        for j in range(len(row)):
            total[j] += row[j]


@kernel
def _seeds_from_products(products: Reals, first: int, marks: Floats) -> Ints:
    """`kmeans_plusplus` from the rows' `products`, (n, n), and its uniform numbers."""
    n_rows = len(products)
    lengths, nearest = np.empty(n_rows, np.float32), np.full(n_rows, np.inf, np.float32)
    chosen, cumulative = np.full(len(marks) + 1, first), np.empty(n_rows)
    for i in range(n_rows):
        lengths[i] = products[i, i]
    for step in range(len(marks)):
        last, total, least = chosen[step], 0.0, np.inf
        for i in range(n_rows):
            distance = lengths[i] + lengths[last] - 2 * products[last, i]
            nearest[i] = min(nearest[i], max(distance, 0))
            cumulative[i] = total = total + nearest[i]
        for share in marks[step]:
            drawn = np.searchsorted(cumulative[:-1], total * share, side="right")
            row, length, outcome = products[drawn], lengths[drawn], np.float32(0)
            for i in range(n_rows):
                distance = lengths[i] + length - row[i] - row[i]
                outcome += distance if distance < nearest[i] else nearest[i]
            if outcome < least:
                chosen[step + 1], least = drawn, float(outcome)
    return chosen


@kernel
def _narrow_k_means(points: Floats, first: int, marks: Floats, steps: int) -> Ints:
    """`marks`, (count − 1, draws), are the uniform numbers that `kmeans_plusplus` would draw."""
    (n_rows, width), count = points.shape, len(marks) + 1
    terms = np.ones((width + 2, n_rows))  # the columns, the squared lengths, and 1
    for i in range(n_rows):
        length = 0.0
        for j in range(width):
            terms[j, i] = points[i, j]
            length += points[i, j] ** 2
        terms[width, i] = length
    labels = _nearest_seeds(points, terms, first, marks)
    for _ in range(steps):
        centers, sizes = np.zeros((count, width)), np.zeros(count)
        for i in range(n_rows):
            label = np.uint64(labels[i])
            sizes[label] += 1
            for j in range(width):
                centers[label, j] += points[i, j]
        in_use = np.flatnonzero(sizes)
        for used in in_use:
            for j in range(width):
                centers[used, j] /= sizes[used]
        distances = _distances(centers, in_use, terms)
        before, labels = labels, np.zeros(n_rows, np.int64)
        for k in range(1, len(distances)):
            _keep_nearer(distances[k], k, distances[0], labels)
        moved = False
        for i in range(n_rows):
            moved |= labels[i] != before[i]
        if not moved:
            break
    return labels


@kernel
def _nearest_seeds(points: Floats, terms: Floats, first: int, marks: Floats) -> Ints:
    """Each row's nearest among the seeds that `kmeans_plusplus` would choose."""
    n_rows, draws = len(points), np.empty(marks.shape[1], np.int64)
    labels, nearest = np.zeros(n_rows, np.int64), _distances(points, np.full(1, first), terms)[0]
    cumulative = np.empty(n_rows)
    for seed in range(len(marks)):
        total = 0.0
        for i in range(n_rows):
            total += nearest[i]
            cumulative[i] = total
        for draw in range(len(draws)):
            mark, passed = total * marks[seed, draw], 0
            for i in range(n_rows - 1):
                passed += cumulative[i] <= mark
            draws[draw] = passed
        distances, best, least = _distances(points, draws, terms), 0, np.inf
        for draw in range(len(draws)):
            own, left = distances[draw], 0.0
            for i in range(n_rows):
                left += own[i] if own[i] < nearest[i] else nearest[i]
            if left < least:
                best, least = draw, left
        _keep_nearer(distances[best], seed + 1, nearest, labels)
    return labels


@kernel
def _distances(centers: Floats, chosen: Ints, terms: Floats) -> Floats:
    """(chosen, n), squared: from those rows of `centers` to the rows that `terms` holds."""
    width = centers.shape[1]
    forms = np.zeros((len(chosen), width + 2))
    for k in range(len(chosen)):
        for j in range(width):
            forms[k, j] = -2 * centers[chosen[k], j]
            forms[k, width + 1] += centers[chosen[k], j] ** 2
        forms[k, width] = 1
    distances = np.asarray(combine(forms, terms), np.float64)
    cells = distances.reshape(-1)
    for i in range(len(cells)):
        cells[i] = cells[i] if cells[i] > 0 else 0.0
    return distances


@kernel
def _keep_nearer(distances: Floats, label: int, nearest: Floats, labels: Ints) -> None:
    """Give `label` to the rows that are nearer than their `nearest` so far, and update that."""
    for i in range(len(labels)):
        labels[i] = label if distances[i] < nearest[i] else labels[i]
    for i in range(len(labels)):
        nearest[i] = distances[i] if distances[i] < nearest[i] else nearest[i]
