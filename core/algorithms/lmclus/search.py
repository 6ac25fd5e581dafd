"""The divisive loop of LMCLUS."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from core.algorithms.lmclus.separation import Separation, find_separation, separate_outliers
from core.data.resolution import variance_floors
from core.numerics.arrays import OUTLIER, Floats, Ints
from core.numerics.parallel import map_blocks
from core.progress import Progress, pinned

CROWDED = 1.5
"""Times the size of a cluster that the sampling level suggests: midway from one to two."""
DIMENSION_GROWTH = 0.25
"""Dimensions rise by this share, or by one: too large a manifold still holds its cluster."""


@dataclass(frozen=True)
class Division:
    max_dim: int
    sampling_level: int
    sensitivity: float
    min_size: int
    rounds: int = 6
    """The trials are far fewer than eq. 5 asks, so a crowded group is searched this many times."""

    def run(self, points: Floats, rng: Generator, progress: Progress) -> list[list[Separation]]:
        """The separations that isolate each cluster, in the order that the clusters were found.

        The last cluster is what remains, and has none.
        """
        finest = float(np.sqrt(variance_floors(points).rounding.mean()))
        clusters: list[list[Separation]] = []
        remaining = points
        while not clusters or clusters[-1]:
            searching = pinned(progress, 1 - len(remaining) / len(points))
            rows, separations = np.arange(len(remaining)), list[Separation]()
            for _ in range(self.rounds):
                near, found = self._isolate(remaining[rows], finest, rng, searching)
                rows, separations = rows[near], separations + found
                if not self.is_crowded(len(rows) / len(points)):
                    break
            if not separations:
                rows, separations = self._without_outliers(remaining, finest, rng)
            clusters.append(separations)
            remaining = np.delete(remaining, rows, axis=0)
        return clusters

    def is_crowded(self, share: float) -> bool:
        """Whether a group with this share of the rows may well hide several clusters."""
        return share * self.sampling_level >= CROWDED

    def _isolate(
        self, points: Floats, finest: float, rng: Generator, progress: Progress
    ) -> tuple[Ints, list[Separation]]:
        """Keep the near side of every good separation, through rising dimensions."""
        rows, separations = np.arange(len(points)), []
        for dimension in self._dimensions():
            dimensions = range(dimension, self.max_dim + 1)
            while len(rows) >= 2 * max(self.min_size, 2 * (dimension + 1)):
                progress(0, "searching for manifolds")
                separation = find_separation(
                    points, dimensions, self.sampling_level, self.min_size, finest, rng
                )
                if separation.goodness <= self.sensitivity:
                    break
                near = separation.is_near(points)
                if near.all() or not near.any():
                    break
                rows, points = rows[near], points[near]
                separations.append(separation)
        return rows, separations

    def _without_outliers(
        self, points: Floats, finest: float, rng: Generator
    ) -> tuple[Ints, list[Separation]]:
        """The last cluster is left with every outlier, if they are too few to form a side."""
        if len(points) > self.min_size:
            separation = separate_outliers(points, self.max_dim, finest, rng)
            if separation.goodness > self.sensitivity:
                rows = np.flatnonzero(separation.is_near(points))
                if max(self.min_size, len(points) / 2) <= len(rows) < len(points):
                    return rows, [separation]
        return np.arange(len(points)), []

    def _dimensions(self) -> list[int]:
        dimensions = [min(1, self.max_dim)]
        while (last := dimensions[-1]) < self.max_dim:
            dimensions.append(min(last + max(int(last * DIMENSION_GROWTH), 1), self.max_dim))
        return dimensions


def route(points: Floats, clusters: list[list[Separation]]) -> Ints:
    """Each row's first cluster among those on whose near side of every separation it lies."""

    def route_block(rows: slice) -> Ints:
        block = points[rows]
        labels = np.full(len(block), OUTLIER)
        for label, separations in enumerate(clusters):
            members = np.flatnonzero(labels == OUTLIER)
            for separation in separations:
                if len(members):
                    members = members[separation.is_near(block[members])]
            labels[members] = label
        return labels

    return np.concatenate(map_blocks(route_block, *points.shape))
