"""SEPC's Monte Carlo search for the box of highest score (Figure 3 of the paper)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.sepc.kernels import best_trial, most_dimensions, to_marks
from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import map_items
from core.progress import Progress

LARGEST_SET = 12
"""A larger set is all from one cluster too seldom to be of use."""
TRIALS_PER_BATCH = 8192
"""Enough to outweigh a kernel's call, and few enough for a good find to cut the rest short."""
BATCHES_PER_ROUND = 2
"""Run side by side. It is fixed, so that threads change nothing."""
MOST_COMPARISONS = 2e9
"""Trials × set size × features for one cluster: about a second. Eq. 6 can ask for years."""
MOST_TRIALS = 2_000_000
"""In narrow data, where drawing the sets costs more than comparing them."""
PIECES_PER_BATCH = 4
"""Each gives its own best box, so that there are others to try if refining rejects the first."""


class Box(NamedTuple):
    dimensions: Ints
    low: Floats
    high: Floats


class Finds(NamedTuple):
    boxes: list[Box]
    """By falling score."""
    success_probability: float


def trial_success(set_size: int, alpha: float, beta: float, width: int) -> float:
    """Eq. 4: that a set is all from one cluster, and congregates in no other dimension."""
    return alpha**set_size * math.exp(width * math.log1p(-(beta**set_size)))


def trials_needed(success: float, epsilon: float) -> float:
    """Eq. 6."""
    return math.log(epsilon) / math.log1p(-success) if success > 1e-300 else math.inf


def best_set_size(alpha: float, beta: float, width: int) -> int:
    """Section 4.2: the size that needs the fewest trials."""
    return max(range(2, LARGEST_SET + 1), key=lambda s: trial_success(s, alpha, beta, width))


@dataclass(frozen=True)
class Trials:
    width: float
    alpha: float
    beta: float
    epsilon: float
    min_dims: int
    set_size: int

    def score(self, size: float, n_dimensions: int) -> float:
        """The log of μ = |C| · (1/β)^|D|."""
        return math.log(size) - n_dimensions * math.log(self.beta)

    def search(self, points: Floats, least: int, rng: Generator, progress: Progress) -> Finds:
        """Boxes of at least `least` rows that beat the stopping score of section 5.2."""
        n_rows, n_features = points.shape
        columns, marks = np.ascontiguousarray(points.T), to_marks(points, self.width)
        to_beat = self.score(self.alpha * n_rows, self.min_dims) - 1e-9
        most = min(MOST_COMPARISONS / (self.set_size * n_features), MOST_TRIALS)
        found: list[tuple[float, int, Ints]] = []

        def run_batch(batch_rng: Generator) -> list[tuple[float, int, Ints]]:
            sets = _draw_sets(n_rows, self.set_size, batch, batch_rng)
            sets = sets[most_dimensions(marks, sets) >= self._fewest_dimensions(n_rows, to_beat)]
            rule = (self.width, -math.log(self.beta), self.min_dims, least, to_beat)
            pieces = np.array_split(sets, PIECES_PER_BATCH)
            results = [(*best_trial(points, columns, piece, *rule), piece) for piece in pieces]
            return [(score, size, piece[trial]) for score, size, trial, piece in results if size]

        made, density = 0, self.alpha
        while True:
            success = trial_success(self.set_size, density, self.beta, n_features)
            wanted = min(trials_needed(success, self.epsilon), most)
            if made >= wanted:
                break
            progress(0, "drawing discriminating sets")
            batch = min(TRIALS_PER_BATCH, math.ceil((wanted - made) / BATCHES_PER_ROUND))
            for results in map_items(run_batch, rng.spawn(BATCHES_PER_ROUND)):
                found += results
            made += batch * BATCHES_PER_ROUND
            found.sort(key=lambda find: -find[0])
            if found:  # a large find lowers the trials needed: smaller clusters get their own turn
                to_beat, density = found[0][0], max(self.alpha, found[0][1] / n_rows)
        boxes = [self._box(points[rows]) for _, _, rows in found]
        return Finds(boxes, -math.expm1(made * math.log1p(-success)))

    def _fewest_dimensions(self, n_rows: int, to_beat: float) -> float:
        """With fewer, a trial could not win with every row inside. Most trials end here."""
        return max(self.min_dims, (math.log(n_rows) - to_beat) / math.log(self.beta))

    def _box(self, discriminating: Floats) -> Box:
        least, most = discriminating.min(axis=0), discriminating.max(axis=0)
        dimensions = np.flatnonzero(most - least <= self.width)
        return Box(dimensions, most[dimensions] - self.width, least[dimensions] + self.width)


def _draw_sets(n_rows: int, size: int, count: int, rng: Generator) -> Ints:
    """(count, size): different rows in each set. Sorted draws with repeats are spread apart."""
    size = min(size, n_rows)
    return np.sort(rng.integers(n_rows - size + 1, size=(count, size)), axis=1) + np.arange(size)
