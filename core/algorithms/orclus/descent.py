"""One run of ORCLUS: from many seeds in the whole space to k clusters in l dimensions."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.orclus.clusters import Clusters, assign, find_vectors, merge
from core.numerics.arrays import Floats, sample_points
from core.numerics.moments import Moments
from core.progress import Progress, pinned

ALPHA = 0.5
"""The share of the clusters that each round keeps."""
ROWS_PER_SEED_AND_FEATURE = 5
"""Section 2.6: a round sees only as many rows as its covariances need."""
LEAST_SAMPLE = 3000
"""Fewer rows would save no time to speak of."""
DISCARDED_SHARE = 0.1
"""Section 2.2: with outlier handling, a round first drops this share of the smallest clusters."""
MOST_POLISHES = 25
"""A bound on the work."""
SETTLED_SHARE = 1e-3
"""Polishing ends when fewer of the rows move."""


class Run(NamedTuple):
    summaries: Moments
    energy: float
    """The mean squared projected distance of the rows from their seeds."""


def schedule(initial_seeds: int, k: int, width: int, tight: int) -> list[tuple[int, int]]:
    """Each round's (k_new, l_new): β is set so that both arrive together."""
    rounds = max(math.log(initial_seeds / k) / math.log(1 / ALPHA), 1)
    beta = (tight / width) ** (1 / rounds)
    steps, count, dimension = [], initial_seeds, float(width)
    while count > k:
        count, dimension = max(k, int(ALPHA * count)), max(tight, beta * dimension)
        steps.append((count, round(dimension)))
    return [*steps[:-1], (k, tight)]


@dataclass(frozen=True)
class Descent:
    n_clusters: int
    initial_seeds: int
    outliers: bool
    axis_parallel: bool

    def run(self, points: Floats, tight: int, rng: Generator, progress: Progress) -> Run:
        width = points.shape[1]
        clusters = Clusters(sample_points(points, self.initial_seeds, rng), None)
        for count, dimension in schedule(self.initial_seeds, self.n_clusters, width, tight):
            sample = sample_points(points, self.sample_size(len(clusters.seeds), width), rng)
            labels, _ = assign(sample, clusters, self.outliers, pinned(progress))
            summaries = self._without_small(Moments.of(sample, labels, len(clusters.seeds)), count)
            summaries = merge(summaries, count, dimension, self.axis_parallel, progress)
            clusters = find_vectors(summaries, dimension, self.axis_parallel)
        return self.polish(self.final_sample(points), summaries, tight, progress)

    def polish(self, points: Floats, summaries: Moments, tight: int, progress: Progress) -> Run:
        """Assign and FindVectors until they settle; the paper stops after one more Assign."""
        before = np.full(len(points), -2)
        for _ in range(MOST_POLISHES):
            clusters = find_vectors(summaries, tight, self.axis_parallel)
            labels, distances = assign(points, clusters, self.outliers, pinned(progress, 1))
            summaries = Moments.of(points, labels, len(clusters.seeds))
            summaries = summaries.take(np.flatnonzero(summaries.size))
            if np.count_nonzero(labels != before) <= SETTLED_SHARE * len(points):
                break
            before = labels
        if self.outliers:  # trimmed alike in every run, whatever each calls an outlier
            distances = np.minimum(distances, np.quantile(distances, 0.75))
        return Run(summaries, float(distances.mean()))

    def sample_size(self, n_seeds: int, width: int) -> int:
        return max(ROWS_PER_SEED_AND_FEATURE * n_seeds * width, LEAST_SAMPLE)

    def final_sample(self, points: Floats) -> Floats:
        """The same for every run, so that their energies compare."""
        size = self.sample_size(4 * self.n_clusters, points.shape[1])
        return sample_points(points, size, np.random.default_rng(0))

    def _without_small(self, summaries: Moments, count: int) -> Moments:
        """A cluster with fewer rows than features looks perfectly flat, and wins every merge."""
        sound = int(np.count_nonzero(summaries.size > summaries.mean.shape[1]))
        if self.outliers:
            sound = min(sound, round((1 - DISCARDED_SHARE) * len(summaries.size)))
        kept = min(max(sound, count), np.count_nonzero(summaries.size))
        return summaries.take(np.argsort(-summaries.size, kind="stable")[:kept])
