"""SEPC's Monte Carlo search for the box of highest score (Figure 3 of the paper)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.arrays import Floats, Ints
from core.parallel import kernel, map_items
from core.progress import Progress

LARGEST_SET = 12
TRIALS_PER_BATCH = 8192
BATCHES_PER_ROUND = 2
MOST_COMPARISONS = 2e9
"""Trials × set size × features for one cluster: about a second. Eq. 6 can ask for years."""
MOST_TRIALS = 2_000_000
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
        columns = np.ascontiguousarray(points.T)
        to_beat = self.score(self.alpha * n_rows, self.min_dims) - 1e-9
        most = min(MOST_COMPARISONS / (self.set_size * n_features), MOST_TRIALS)
        found: list[tuple[float, int, Ints]] = []

        def run_batch(batch_rng: Generator) -> list[tuple[float, int, Ints]]:
            sets = _draw_sets(n_rows, self.set_size, batch, batch_rng)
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

    def _box(self, discriminating: Floats) -> Box:
        least, most = discriminating.min(axis=0), discriminating.max(axis=0)
        dimensions = np.flatnonzero(most - least <= self.width)
        return Box(dimensions, most[dimensions] - self.width, least[dimensions] + self.width)


def _draw_sets(n_rows: int, size: int, count: int, rng: Generator) -> Ints:
    """(count, size): different rows in each set. Sorted draws with repeats are spread apart."""
    size = min(size, n_rows)
    return np.sort(rng.integers(n_rows - size + 1, size=(count, size)), axis=1) + np.arange(size)


@kernel
def best_trial(
    points: Floats,
    columns: Floats,
    sets: Ints,
    width: float,
    dimension_worth: float,
    min_dims: int,
    least: int,
    to_beat: float,
) -> tuple[float, int, int]:
    """The score, size and number of the best of `sets`; a size of 0 if none beats `to_beat`."""
    n_rows, n_features = points.shape
    low, high = np.empty(n_features), np.empty(n_features)
    inside = np.empty(n_rows, np.uint32)
    best_size = best = 0
    for trial in range(len(sets)):
        first = points[sets[trial, 0]]
        for j in range(n_features):
            low[j] = high[j] = first[j]
        for member in range(1, sets.shape[1]):
            row = points[sets[trial, member]]
            for j in range(n_features):
                low[j] = row[j] if row[j] < low[j] else low[j]
                high[j] = row[j] if row[j] > high[j] else high[j]
        n_dimensions = 0
        for j in range(n_features):
            n_dimensions += high[j] - low[j] <= width
        if n_dimensions < min_dims:
            continue
        # Most trials end here: they could not win with every row inside.
        needed = max(np.exp(to_beat - n_dimensions * dimension_worth), least - 0.5)
        size, narrowed = n_rows, False
        for j in range(n_features):
            if size <= needed:  # the others end as soon as too few rows are left
                break
            if high[j] - low[j] <= width:
                column, floor, ceiling, kept = columns[j], high[j] - width, low[j] + width, 0
                for position in range(size):
                    i = inside[position] if narrowed else np.uint32(position)
                    inside[kept] = i
                    kept += (column[i] >= floor) & (column[i] <= ceiling)
                size, narrowed = kept, True
        if size > needed:
            to_beat, best_size, best = np.log(size) + n_dimensions * dimension_worth, size, trial
    return to_beat, best_size, best
