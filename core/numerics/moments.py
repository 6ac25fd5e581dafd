"""Additive summaries of groups of rows. They are centred, so pooling them cancels nothing."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import kernel


class Moments(NamedTuple):
    """Of k groups."""

    size: Floats
    mean: Floats
    variance: Floats
    covariance: Floats
    """(k, r, r): of all features, or within a frame of r directions."""

    @classmethod
    def of(cls, points: Floats, labels: Ints, n_labels: int) -> "Moments":
        return cls(*weighted_moments(points, points, labels, np.ones(len(labels)), n_labels))

    def take(self, groups: Ints) -> "Moments":
        return Moments(*(field[groups] for field in self))

    def pooled(self, first: Ints, second: Ints, frame: Floats | None = None) -> "Moments":
        """Those of each pair's union."""
        size = self.size[first] + self.size[second]
        a, b = (self.size[first] / size)[:, None], (self.size[second] / size)[:, None]
        apart = self.mean[first] - self.mean[second]
        bridge = np.sqrt(a * b) * (apart if frame is None else apart @ frame.T)
        covariance = a[..., None] * self.covariance[first] + b[..., None] * self.covariance[second]
        return Moments(
            size,
            a * self.mean[first] + b * self.mean[second],
            a * self.variance[first] + b * self.variance[second] + a * b * apart**2,
            covariance + bridge[:, :, None] * bridge[:, None, :],
        )


@kernel
def weighted_moments(
    points: Floats, reduced: Floats, labels: Ints, weights: Floats, n_labels: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each label's count, the mean and variance of `points`, and the covariance of `reduced`.

    That is `points` itself, or the same rows in fewer dimensions.
    """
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
        centered = _center(points, rows, shares, mean[label])
        spread = variance[label]
        for row in centered:
            for j in range(width):
                spread[j] += row[j] * row[j]
        if rank < width:
            centered = _center(reduced, rows, shares, np.empty(rank))
        np.dot(centered.T, centered, covariance[label])
    return count, mean, variance, covariance


@kernel
def _center(points: Floats, rows: Ints, shares: Floats, mean: Floats) -> Floats:
    """The rows less their weighted `mean`, which is filled in, each times the root of its share."""
    centered = np.empty((len(rows), len(mean)))
    for i in range(len(rows)):
        row, source = centered[i], points[rows[i]]
        for j in range(len(row)):
            row[j] = source[j]
    np.dot(shares, centered, mean)
    for i in range(len(rows)):
        row, root = centered[i], np.sqrt(shares[i])
        for j in range(len(row)):
            row[j] = root * (row[j] - mean[j])
    return centered
