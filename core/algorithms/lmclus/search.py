"""The divisive loop of LMCLUS."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from core.algorithms.lmclus.separation import Separation, find_separation
from core.arrays import OUTLIER, Floats, Ints
from core.parallel import map_blocks
from core.progress import Progress
from core.resolution import variance_floors

EVERY_DIMENSION_UP_TO = 4
"""Above this, dimensions grow by a quarter: too large a manifold still holds its cluster."""


@dataclass(frozen=True)
class Division:
    max_dim: int
    sampling_level: int
    sensitivity: float
    min_size: int

    def run(self, points: Floats, rng: Generator, progress: Progress) -> list[list[Separation]]:
        """The separations that isolate each cluster, in the order that the clusters were found.

        The last cluster is what remains, and has none.
        """
        finest = float(np.sqrt(variance_floors(points).rounding.mean()))
        clusters: list[list[Separation]] = []
        remaining = points
        while not clusters or clusters[-1]:
            rows, candidates, separations = np.arange(len(remaining)), remaining, []
            for dimension in self._dimensions():
                while len(rows) >= 2 * max(self.min_size, 2 * (dimension + 1)):
                    progress(1 - len(remaining) / len(points), "searching for manifolds")
                    separation = find_separation(
                        candidates, dimension, self.sampling_level, self.min_size, finest, rng
                    )
                    if separation.goodness <= self.sensitivity:
                        break
                    near = separation.is_near(candidates)
                    if near.all() or not near.any():
                        break
                    rows, candidates = rows[near], candidates[near]
                    separations.append(separation)
            clusters.append(separations)
            remaining = np.delete(remaining, rows, axis=0)
        return clusters

    def _dimensions(self) -> list[int]:
        dimensions = [min(1, self.max_dim)]
        while (last := dimensions[-1]) < self.max_dim:
            dimensions.append(min(last + max(last // EVERY_DIMENSION_UP_TO, 1), self.max_dim))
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
