"""Refine every start, keep the best, and try dividing each of its clusters."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.starts import (
    STARTS,
    compact_pieces,
    manifolds,
    oriented_clouds,
    weighted_features,
)
from core.arrays import OUTLIER, Floats, Ints, sample_rows
from core.parallel import map_items
from core.refinement.moves import Search, State

PIECES = 20
"""A start cuts the sample into about this many, for merging to put together."""
ROWS_PER_PIECE = 30
DIVISION_ROUNDS = 4
DIVISION_PIECES = 4
DIVIDED_ROWS = 800


def refine_starts(search: Search, rng: Generator) -> dict[str, State]:
    n_rows, k = len(search.sample), search.n_clusters or 1
    count = min(max(min(PIECES, n_rows // ROWS_PER_PIECE), 2 * k), n_rows)

    def refine(entry: tuple[str, Generator]) -> State:
        return settle(search, STARTS[entry[0]](search, count, entry[1]))

    states = map_items(refine, zip(STARTS, rng.spawn(len(STARTS)), strict=True))
    return dict(zip(STARTS, states, strict=True))


def settle(search: Search, labels: Ints) -> State:
    state = search.simplify(search.reassign(labels, 4))
    return search.reassign(state.labels, 8, state.weights)


def divide(search: Search, state: State, rng: Generator) -> State:
    """Search again within each cluster, and among the outliers, for as long as that gains."""
    for _ in range(DIVISION_ROUNDS):
        parts = [np.flatnonzero(state.labels == k) for k in range(OUTLIER, state.n_clusters)]
        tasks = list(zip(parts, rng.spawn(len(parts)), strict=True))
        divisions = map_items(lambda task: _divide_part(search, *task), tasks)
        labels = state.labels.copy()
        for rows, pieces in zip(parts, divisions, strict=True):
            if pieces is not None:
                labels[rows] = np.where(pieces == OUTLIER, OUTLIER, pieces + labels.max() + 1)
        if all(pieces is None for pieces in divisions):
            break
        divided = settle(search, labels)
        if rank(search, divided) <= rank(search, state):
            break
        gained, state = divided.n_clusters > state.n_clusters, divided
        if not gained and not search.n_clusters:
            break
    return state


def rank(search: Search, state: State) -> tuple[int, float]:
    """Higher is better: first the number of clusters that was asked for, then the score."""
    return (min(state.n_clusters, search.n_clusters or 0), state.score)


def _divide_part(search: Search, rows: Ints, rng: Generator) -> Ints | None:
    if len(rows) < 2 * search.min_size:
        return None
    points = search.sample.points[rows]
    sample = search.sample.with_points(points[sample_rows(len(rows), DIVIDED_ROWS, rng)])
    within = replace(search, sample=sample, n_clusters=None)
    whole = within.reassign(np.zeros(len(sample), dtype=np.int64), 2)
    states = [
        within.simplify(within.reassign(start(within, DIVISION_PIECES, rng), 4))
        for start in (compact_pieces, manifolds, oriented_clouds, weighted_features)
    ]
    best = max(states, key=lambda state: state.score)
    return best.assign(points) if best.score > whole.score and best.n_clusters > 1 else None
