"""Well-scattered starting points."""

import math

import numpy as np
from numpy.random import Generator

from core.arrays import Floats, Ints, Points, dense, means_by_label, renumbered, squared
from core.geometry import squared_distances


def scattered_rows(points: Points, count: int, rng: Generator) -> Ints:
    """Rows drawn by their squared distance from those before (Arthur and Vassilvitskii, 2007).

    Of a few draws, the one that brings the most rows nearest is kept. Taking the farthest row
    instead would pick outliers.
    """
    n_rows = points.shape[0]
    lengths = np.asarray(squared(points).sum(axis=1))

    def distances_from(rows: Ints) -> Floats:
        products = (points @ dense(points[rows]).T).T
        return np.asarray(np.maximum(lengths - 2 * products + lengths[rows, None], 0))

    chosen = [int(rng.integers(n_rows))]
    nearest = distances_from(np.array(chosen))[0]
    while len(chosen) < count:
        cumulative = np.cumsum(nearest)
        marks = cumulative[-1] * rng.random(2 + int(math.log(count)))
        draws = np.minimum(np.searchsorted(cumulative, marks, side="right"), n_rows - 1)
        outcomes = np.minimum(nearest, distances_from(draws))
        best = outcomes.sum(axis=1).argmin()
        chosen.append(int(draws[best]))
        nearest = outcomes[best]
    return np.array(chosen)


def k_means(points: Floats, count: int, rng: Generator, steps: int = 3) -> Ints:
    """Labels after a few of Lloyd's steps. Fewer than `count` may be in use."""
    labels = squared_distances(points, points[scattered_rows(points, count, rng)]).argmin(axis=1)
    for _ in range(steps):
        centers = means_by_label(points, labels, count)[np.bincount(labels, minlength=count) > 0]
        labels = squared_distances(points, centers).argmin(axis=1)
    return np.asarray(labels)


def lloyd(points: Floats, labels: Ints, steps: int) -> Ints:
    """`labels` after up to that many of Lloyd's steps, with none unused."""
    labels = renumbered(labels)
    for _ in range(steps):
        centers = means_by_label(points, labels, int(labels.max()) + 1).astype(points.dtype)
        nearness = points @ centers.T
        nearness -= np.einsum("ij,ij->i", centers, centers) / 2
        before, labels = labels, renumbered(nearness.argmax(axis=1))
        if np.array_equal(labels, before):
            break
    return labels


def best_k_means(points: Floats, count: int, rng: Generator) -> Ints:
    """The most compact of a few runs."""

    def explained(labels: Ints) -> float:
        return float((means_by_label(points, labels, count)[labels] ** 2).sum())

    return max((k_means(points, count, rng, steps=5) for _ in range(3)), key=explained)
