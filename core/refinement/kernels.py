"""The inner loops of reassignment."""

import numpy as np

from core.arrays import Floats, Ints
from core.parallel import kernel


@kernel
def weighted_moments(
    points: Floats, reduced: Floats, labels: Ints, weights: Floats, n_labels: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each label's count, the mean and variance of `points`, and the covariance of `reduced`."""
    width, rank = points.shape[1], reduced.shape[1]
    count = np.zeros(n_labels)
    mean, variance = np.zeros((n_labels, width)), np.zeros((n_labels, width))
    covariance = np.zeros((n_labels, rank, rank))
    for label in range(n_labels):
        rows = np.flatnonzero(labels == label)
        count[label] = len(rows)
        if len(rows) == 0:
            continue
        shares = weights[rows] / weights[rows].sum()
        center, spread, reduced_center = mean[label], variance[label], np.zeros(rank)
        for i in range(len(rows)):
            for j in range(width):
                center[j] += shares[i] * points[rows[i], j]
            for j in range(rank):
                reduced_center[j] += shares[i] * reduced[rows[i], j]
        centered = np.empty((len(rows), rank))
        for i in range(len(rows)):
            root = np.sqrt(shares[i])
            for j in range(width):
                spread[j] += shares[i] * (points[rows[i], j] - center[j]) ** 2
            for j in range(rank):
                centered[i, j] = root * (reduced[rows[i], j] - reduced_center[j])
        np.dot(centered.T, centered, covariance[label])
    return count, mean, variance, covariance


@kernel
def best_two(scores: Floats) -> tuple[Ints, Floats, Ints, Floats]:
    """For each column of (k, n) scores: the best row and its score, then the runner-up's."""
    n_points = scores.shape[1]
    first, second = np.zeros(n_points, np.int64), np.zeros(n_points, np.int64)
    best, next_best = scores[0].copy(), np.full(n_points, -np.inf)
    for k in range(1, len(scores)):
        row = scores[k]
        for i in range(n_points):
            leads, places = row[i] > best[i], row[i] > next_best[i]
            second[i] = first[i] if leads else (k if places else second[i])
            next_best[i] = best[i] if leads else (row[i] if places else next_best[i])
            first[i] = k if leads else first[i]
            best[i] = row[i] if leads else best[i]
    return first, best, second, next_best
