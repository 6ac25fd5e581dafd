"""Refine every start, keep the best, and search again within each of its clusters."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.starts import DIVIDING_STARTS, STARTS
from core.arrays import OUTLIER, Floats, Ints, sample_points, sample_rows
from core.neighbours import nearest_rows
from core.parallel import map_seeded
from core.progress import Progress, held
from core.refinement.moves import CUT_PRICE, Search, State
from core.refinement.shapes import Family, Sample
from core.seeding import k_means

SAMPLE_ROWS = 4000
SAMPLE_ROWS_PER_CLUSTER = 50
MOST_SAMPLE_CELLS = 4_000_000
SMALLEST_CLUSTER = 10
NEIGHBOURS = 5
PIECES = 20
"""A start cuts the sample into about this many, for merging to put together."""
ROWS_PER_PIECE = 15
CLEAR_NEIGHBOURS = 0.1
"""Nearest neighbours say much about the clusters when the best partition parts fewer than this."""
STRAY_ROWS = 500
"""Outliers from a much larger sample that join the sample: a rare cluster hides there."""
DIVISION_ROUNDS = 4
DIVISION_PIECES = 4
DIVIDED_ROWS = 800


class Entry(NamedTuple):
    name: str
    n_clusters: int
    score: float
    """Nats a row, above describing the sample as one cluster."""


class Result(NamedTuple):
    search: Search
    state: State
    entries: list[Entry]
    winner: Entry

    def beats(self, other: "Result") -> bool:
        """Scores are gains over one cluster, so they compare across views of the same rows."""

        def standing(result: Result) -> tuple[int, bool, float]:
            asked = _rank(result.search, result.state)[0]
            return asked, result.state.n_clusters > 1, result.winner.score

        return standing(self) > standing(other)

    def renamed(self, suffix: str) -> "Result":
        entries = [entry._replace(name=entry.name + suffix) for entry in self.entries]
        return self._replace(entries=entries, winner=entries[self.entries.index(self.winner)])


def hold_contest(
    points: Floats, family: Family, n_clusters: int | None, rng: Generator, progress: Progress
) -> Result:
    n_rows, width = points.shape
    limit = max(
        min(SAMPLE_ROWS, MOST_SAMPLE_CELLS // width), SAMPLE_ROWS_PER_CLUSTER * (n_clusters or 10)
    )
    rows = sample_rows(n_rows, limit, rng)
    sample = Sample.of(points[rows])
    smallest = int(np.clip(np.sqrt(len(sample) / 3), 2, SMALLEST_CLUSTER))
    search = Search(sample, family, smallest, n_clusters, held(progress, 0, "trying starts"))
    search = _on(search, sample)

    states = _refine_starts(search, rng)
    best = max(states.values(), key=lambda state: _rank(search, state))
    if n_clusters and best.cuts.sum() < CLEAR_NEIGHBOURS * len(sample):
        # With the count fixed, a higher price cannot merge too much. It outweighs the small gains
        # that a wrong shape makes in each feature, which add up with their number.
        search = replace(search, cut_price=max(CUT_PRICE, len(sample.frame)))
    name = max(states, key=lambda name: _rank(search, states[name]))
    whole = search.score(search.reassign(np.zeros(len(sample), dtype=np.int64), 3))
    entries = [Entry("one cluster", 1, 0.0)] + [
        Entry(name, state.n_clusters, (search.score(state) - whole) / len(sample))
        for name, state in states.items()
    ]
    winner = entries[1 + list(states).index(name)]

    search = replace(search, progress=held(progress, 0.6, "dividing the clusters"))
    search, state = _with_strays(search, states[name], points, rows, rng)
    divided = _make_up_count(search, _divide(search, state, rng), rng)
    if divided is not state:
        gain = (search.score(divided) - search.score(state)) / len(search.sample)
        winner = Entry(f"{name}, divided", divided.n_clusters, winner.score + gain)
        entries.append(winner)
    return Result(search, divided, entries, winner)


def _on(search: Search, sample: Sample) -> Search:
    return replace(search, sample=sample, neighbours=nearest_rows(sample.reduced, NEIGHBOURS))


def _rank(search: Search, state: State) -> tuple[int, float]:
    """Higher is better: first the number of clusters that was asked for, then the score."""
    sizes = np.bincount(state.labels + 1)[1:]
    return min(int(np.count_nonzero(sizes)), search.n_clusters or 0), search.score(state)


def _settle(search: Search, labels: Ints) -> State:
    state = search.simplify(search.reassign(labels, 4))
    return search.reassign(state.labels, 8, state.weights)


def _refine_starts(search: Search, rng: Generator) -> dict[str, State]:
    n_rows = len(search.sample)
    count = min(max(min(PIECES, n_rows // ROWS_PER_PIECE), 2 * (search.n_clusters or 2)), n_rows)

    def refine(name: str, own_rng: Generator) -> State:
        return _settle(search, STARTS[name](search, count, own_rng))

    return dict(zip(STARTS, map_seeded(refine, list(STARTS), rng), strict=True))


def _with_strays(
    search: Search, state: State, points: Floats, sampled: Ints, rng: Generator
) -> tuple[Search, State]:
    """Add outliers from beyond the sample, where it holds too few to show a cluster among them."""
    rows = np.setdiff1d(
        sample_rows(len(points), MOST_SAMPLE_CELLS // points.shape[1], rng), sampled
    )
    room = STRAY_ROWS - np.count_nonzero(state.labels == OUTLIER)
    if room <= 0 or not len(rows):
        return search, state
    strays = rows[state.assign(points[rows]) == OUTLIER][:room]
    if len(strays) < search.min_size:
        return search, state
    enlarged = np.vstack([search.sample.points, points[strays]])
    neighbours = search.neighbours
    assert neighbours is not None
    own = np.repeat(np.arange(len(neighbours), len(enlarged))[:, None], neighbours.shape[1], axis=1)
    search = replace(
        search, sample=search.sample.with_points(enlarged), neighbours=np.vstack([neighbours, own])
    )
    labels = np.append(state.labels, np.full(len(strays), OUTLIER))
    return search, search.reassign(labels, 2, np.append(state.weights, np.ones(len(strays))))


def _divide(search: Search, state: State, rng: Generator) -> State:
    """Search within each cluster, and among the outliers, for as long as that gains."""
    undivided: list[Ints] = []
    for _ in range(DIVISION_ROUNDS):
        parts = [np.flatnonzero(state.labels == k) for k in range(OUTLIER, state.n_clusters)]
        parts = [rows for rows in parts if not any(_nearly_equal(rows, old) for old in undivided)]
        divide = partial(_pieces, search, state)
        labels = state.labels.copy()
        for rows, pieces in zip(parts, map_seeded(divide, parts, rng), strict=True):
            if pieces is None:
                undivided.append(rows)
            else:
                labels[rows] = np.where(pieces == OUTLIER, OUTLIER, pieces + labels.max() + 1)
        if np.array_equal(labels, state.labels):
            break
        divided = _settle(search, labels)
        if _rank(search, divided) <= _rank(search, state):
            break
        state = divided
    return state


def _nearly_equal(rows: Ints, others: Ints) -> bool:
    larger = max(len(rows), len(others))
    return len(np.intersect1d(rows, others, assume_unique=True)) >= 0.9 * larger


def _pieces(search: Search, state: State, rows: Ints, rng: Generator) -> Ints | None:
    """Labels for `rows` (a cluster, or the outliers) if they are better told as more clusters."""
    if len(rows) < 2 * search.min_size:
        return None
    points = search.sample.points[rows]
    sample = search.sample.with_points(sample_points(points, DIVIDED_ROWS, rng))
    within = _on(replace(search, n_clusters=None), sample)
    whole = within.reassign(np.full(len(sample), min(state.labels[rows[0]], 0)), 2)
    states = [
        within.simplify(within.reassign(start(within, DIVISION_PIECES, rng), 4))
        for start in DIVIDING_STARTS
    ]
    best = max(states, key=within.score)
    if best.n_clusters > whole.n_clusters and within.score(best) > within.score(whole):
        return best.assign(points)
    return None


def _make_up_count(search: Search, state: State, rng: Generator) -> State:
    """Halve the widest clusters until there are as many as were asked for."""
    missing = (search.n_clusters or 0) - _rank(search, state)[0]
    if missing == 0:
        return state
    points = search.sample.points
    labels = np.unique(np.maximum(state.labels, 0), return_inverse=True)[1]
    while labels.max() + 1 < (search.n_clusters or 0):
        moments = search.sample.moments(labels, np.ones(len(labels)), labels.max() + 1)
        rows = np.flatnonzero(labels == (moments.size * moments.variance.sum(axis=1)).argmax())
        halves = k_means(points[rows], 2, rng)
        if not halves.any():  # they are all the same point
            break
        labels[rows[halves == 1]] = labels.max() + 1
    polished, plain = search.reassign(labels, 8), search.reassign(labels, 1)
    return max(polished, plain, key=lambda each: _rank(search, each))
