"""Refine every start, keep the best, and search again within each of its clusters."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.views.flats.starts import STARTS
from core.algorithms.refinement.moves import Search, State
from core.algorithms.refinement.shapes import Sample
from core.description.metrics import agreement
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    renumbered,
    rows_by_label,
    sample_points,
    sample_rows,
)
from core.numerics.geometry import axes_above_noise, exact_dimension, principal_axes
from core.numerics.neighbours import nearest_rows
from core.numerics.parallel import map_seeded
from core.progress import Progress, pinned

SEARCHED_ROWS = 4000
"""A cluster of 1 % then has rows enough for a plane."""
ROWS_PER_CLUSTER = 50
"""The sample grows beyond `SEARCHED_ROWS` to hold so many of each expected cluster."""
MOST_SEARCHED_VALUES = 4_000_000
"""32 MB."""
SMALLEST_CLUSTER = 10
"""Fewer rows lie near some flat by chance. A sample of under 300 allows smaller ones."""
NEIGHBOURS = 5
"""Few, so that they lie on a row's own flat even near a crossing."""
PIECES = 20
"""A start cuts the sample into about this many, for merging to put together."""
ROWS_PER_PIECE = 15
"""The fewest, so that most pieces are larger than `SMALLEST_CLUSTER`."""
ADDED_OUTLIERS = 500
"""Outliers from a much larger sample that join the sample: a rare cluster hides there."""
STEPS = 4
"""Of reassignment before merging, which needs only rough shapes. Twice as many follow it."""
DIVISION_ROUNDS = 4
"""A bound on the work: dividing stops as soon as it gains nothing."""
DIVISION_PIECES = 4
DIVIDED_ROWS = 800
"""Within each cluster, a sample of so many rows is cut into so many pieces and refined."""
MOST_ROUGH_FLATS = 12
"""More are believed only if most of them are exact."""
LEAST_BEND_PIECES = 4
"""Fewer may be the first hints of crossing flats, which only the rest of the search parts."""
PROMISING_SHARE = 0.25
"""Of the rows, in exact flats after the first start. Even a dozen crossing flats leave a third."""
RETRY_ROWS = 1200
"""For a second start, which only has to show whether the same pieces come again."""
SAME_PIECES = 0.8
"""An adjusted Rand index. Rough flats that are confirmed in the end reach 0.95."""
OUTLIER_CLUSTER_SHARE = 0.2
"""Outliers that are this share of the rows, and not spread evenly, are a cluster of their own."""
LEAST_BACKGROUND = 20
"""Fewer rows always seem to fill the box around them."""
UNIFORM_SHARE = 0.6
"""Of a uniform column's variance for the same range. A normal column has 0.3 to 0.5."""
WIDE_SHARE = 0.25
"""Of the background's variance: even rows that span half of every column's range."""
RELATED = 1.25
"""Times what chance gives the longest axis of independent columns."""


class FlatsFit(NamedTuple):
    rows: Ints
    """Those in `search.sample`."""
    search: Search
    state: State
    undivided: float
    """The score of the sample as one cluster."""
    background_is_cluster: bool

    @property
    def gain(self) -> float:
        """Nats a row, above describing the sample as one cluster."""
        return (self.search.score(self.state) - self.undivided) / len(self.rows)

    @property
    def has_background(self) -> bool:
        """Whether there are outliers to speak of, scattered evenly."""
        outliers = self.search.sample.points[self.state.labels == OUTLIER]
        return len(outliers) >= LEAST_BACKGROUND and _is_uniform(outliers)

    @property
    def labels(self) -> Ints:
        return self._with_background(self.state.labels)

    def assign(self, points: Floats, progress: Progress) -> Ints:
        """Labels for any rows, numbered as `renumbered(labels)` is."""
        numbers = np.full(self.state.n_clusters + 2, OUTLIER)  # the last is where OUTLIER looks
        numbers[self.labels] = renumbered(self.labels)
        return numbers[self._with_background(self.state.assign(points, progress))]

    def _with_background(self, labels: Ints) -> Ints:
        if self.background_is_cluster:
            return np.where(labels == OUTLIER, self.state.n_clusters, labels)
        return labels


@dataclass(frozen=True)
class FirstStart:
    """A sample, and the first start refined on it."""

    rows: Ints
    search: Search
    n_pieces: int
    """That a start makes."""
    state: State

    @cached_property
    def exact_share(self) -> float:
        """Of the rows, in clusters that are a flat plus even noise."""
        members = members_of(self.search, self.state)
        return sum(len(each) for each in members if exact_dimension(each)) / len(self.rows)

    def traces_a_bend(self, rng: Generator) -> bool:
        """Whether it has found several rough pieces, which a second start cuts elsewhere.

        The rest of the search takes several times as long, and would only cut them finer.
        """
        search, state = self.search, self.state
        if state.n_clusters < LEAST_BEND_PIECES or self.exact_share >= PROMISING_SHARE:
            return False
        rows = sample_rows(len(self.rows), RETRY_ROWS, rng)
        again = _searching(search, search.sample.with_points(search.sample.points[rows]))
        other = _refined(again, STARTS[0](again, self.n_pieces, rng))
        return agreement(state.labels[rows], other.labels) < SAME_PIECES


def first_start(points: Floats, expected: int, rng: Generator, progress: Progress) -> FirstStart:
    """A start makes at least twice as many clusters as are `expected`."""
    n_rows, width = points.shape
    affordable = min(SEARCHED_ROWS, MOST_SEARCHED_VALUES // width)
    rows = sample_rows(n_rows, max(affordable, ROWS_PER_CLUSTER * max(expected, 10)), rng)
    sample = Sample.of(points[rows])
    smallest = int(np.clip(np.sqrt(len(sample) / 3), 2, SMALLEST_CLUSTER))
    search = Search(sample, "any", smallest, progress=pinned(progress, 0, "seeking flats"))
    search = _searching(search, sample)
    count = min(max(min(PIECES, len(rows) // ROWS_PER_PIECE), 2 * max(expected, 2)), len(rows))
    return FirstStart(
        rows, search, count, _refined(search, STARTS[0](search, count, rng.spawn(1)[0]))
    )


def fit_flats(
    points: Floats, expected: int, rng: Generator, progress: Progress, is_refit: bool = False
) -> FlatsFit:
    first = first_start(points, expected, rng, progress)
    return finish_fit(first, points, expected, rng, is_refit)


def finish_fit(
    first: FirstStart, points: Floats, expected: int, rng: Generator, is_refit: bool = False
) -> FlatsFit:
    """A refit searches within the clusters only if it ends with too few."""
    rows, search, count = first.rows, first.search, first.n_pieces
    others = map_seeded(
        lambda start, own_rng: _refined(search, start(search, count, own_rng)), STARTS[1:], rng
    )
    best = max([first.state, *others], key=search.score)
    search, state, added = _with_more_outliers(search, best, points, rows, rng)
    if not is_refit or state.n_clusters < expected:
        state = _divide(search, state, expected, rng)
    if len(added):
        state = without_clusters_of_noise(search, state, len(rows))
    undivided = search.score(search.reassign(np.zeros(len(state.labels), dtype=np.int64), 3))
    outliers = search.sample.points[state.labels == OUTLIER]
    is_cluster = len(outliers) - len(added) >= OUTLIER_CLUSTER_SHARE * len(
        rows
    ) and not _is_uniform(outliers)
    return FlatsFit(np.append(rows, added), search, state, undivided, is_cluster)


def members_of(search: Search, state: State) -> list[Floats]:
    groups = rows_by_label(state.labels, state.n_clusters)
    return [search.sample.points[rows] for rows in groups if len(rows)]


def is_piecewise(search: Search, state: State, expected: int) -> bool:
    """Whether many rough flats are tracing a bend, which more search would only cut finer."""
    if state.n_clusters <= max(MOST_ROUGH_FLATS, expected):
        return False
    dimensions = [exact_dimension(members) for members in members_of(search, state)]
    return 2 * dimensions.count(None) > len(dimensions)


def _is_uniform(points: Floats) -> bool:
    """Whether the rows fill the box around them, as scattered outliers do."""
    varying = points[:, np.ptp(points, axis=0) > 0]
    if len(points) < 2 or not varying.size:
        return True
    standard = (varying - varying.mean(axis=0)) / np.ptp(varying, axis=0) * np.sqrt(12)
    _, variances, _, total = principal_axes(standard)
    are_related = axes_above_noise(variances[:1] / RELATED, total, *standard.shape)
    return bool(standard.var(axis=0).min() >= UNIFORM_SHARE and not are_related)


def _searching(search: Search, sample: Sample) -> Search:
    return replace(search, sample=sample, neighbours=nearest_rows(sample.reduced, NEIGHBOURS))


def _refined(search: Search, labels: Ints) -> State:
    return search.optimise(labels, STEPS, 2 * STEPS)


def _with_more_outliers(
    search: Search, state: State, points: Floats, sampled: Ints, rng: Generator
) -> tuple[Search, State, Ints]:
    """Add outliers from beyond the sample, where it holds too few to show a cluster among them."""
    rows = np.setdiff1d(
        sample_rows(len(points), MOST_SEARCHED_VALUES // points.shape[1], rng), sampled
    )
    room = ADDED_OUTLIERS - np.count_nonzero(state.labels == OUTLIER)
    if room <= 0 or not len(rows):
        return search, state, rows[:0]
    added = rows[state.assign(points[rows]) == OUTLIER][:room]
    if len(added) < search.min_size:
        return search, state, rows[:0]
    enlarged = np.vstack([search.sample.points, points[added]])
    neighbours = search.neighbours
    assert neighbours is not None
    own = np.repeat(np.arange(len(neighbours), len(enlarged))[:, None], neighbours.shape[1], axis=1)
    search = replace(
        search, sample=search.sample.with_points(enlarged), neighbours=np.vstack([neighbours, own])
    )
    labels = np.append(state.labels, np.full(len(added), OUTLIER))
    return (
        search,
        search.reassign(labels, 2, np.append(state.weights, np.ones(len(added)))),
        added,
    )


def without_clusters_of_noise(search: Search, state: State, n_sampled: int) -> State:
    """The added outliers are many enough to pay for a shape of their own, though they have none.

    They follow the `n_sampled` rows.
    """
    labels = state.labels.copy()
    for rows in rows_by_label(state.labels, state.n_clusters):
        if 2 * np.count_nonzero(rows >= n_sampled) > len(rows):
            points = search.sample.points[rows]
            is_wide = (points.var(axis=0) >= WIDE_SHARE * search.sample.background_variance).all()
            if len(rows) < search.min_size or (is_wide and _is_uniform(points)):
                labels[rows] = OUTLIER
    return state if np.array_equal(labels, state.labels) else search.reassign(labels, 2)


def _divide(search: Search, state: State, expected: int, rng: Generator) -> State:
    """Search within each cluster, and among the outliers, for as long as that gains."""
    undivided: list[Ints] = []
    for _ in range(DIVISION_ROUNDS):
        if is_piecewise(search, state, expected):
            break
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
        divided = _refined(search, labels)
        if search.score(divided) <= search.score(state):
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
    within = _searching(search, sample)
    whole = within.reassign(np.full(len(sample), min(state.labels[rows[0]], 0)), 2)
    states = [
        within.simplify(within.reassign(start(within, DIVISION_PIECES, rng), STEPS))
        for start in STARTS
    ]
    best = max(states, key=within.score)
    if best.n_clusters > whole.n_clusters and within.score(best) > within.score(whole):
        return best.assign(points)
    return None
