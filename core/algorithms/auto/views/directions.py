"""Embeddings and term counts: rows compared by direction, each smoothed by its neighbours.

One text says little of its topic, and the mean of the texts around it says much more.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array, eye_array
from scipy.special import entr

from core.algorithms.auto.graphs import cut, link
from core.algorithms.auto.proposal import (
    Counts,
    Proposal,
    Refitted,
    Scored,
    best_count,
    disjoint_halves,
    mean_agreements,
)
from core.algorithms.auto.stability import REFIT_PAIRS
from core.description.metrics import agreement
from core.numerics.arrays import (
    Ints,
    Points,
    Reals,
    is_sparse,
    means_by_label,
    sample_rows,
    unit_rows,
    without_empty_columns,
)
from core.numerics.geometry import principal_axes, squared_distances
from core.numerics.hierarchy import Tree, ward
from core.numerics.neighbours import most_similar
from core.numerics.parallel import map_items, map_seeded
from core.progress import Progress
from core.seeding import centers_of, kmeans_plusplus, lloyd

SEARCHED_ROWS = 6000
"""All pairs of them are compared."""
ROWS_PER_CLUSTER = 12
"""The fewest, so that a half still holds several rows of each."""
MOST_CLUSTERS = 400
"""That it chooses by itself: `SEARCHED_ROWS` hold about 15 rows of each of so many."""
AXES = 100
"""Later ones hold mostly what is peculiar to single texts."""
NEIGHBOURS = 30
"""Or the root of the rows, if that is fewer. Their mean has a fifth of one row's noise."""
FALL_OFF = 2.5
"""A neighbour at the mean distance weighs e to the minus this, so small topics keep apart."""
SMOOTHINGS = 4
"""Each averages over a wider circle, and many would blur neighbouring topics together."""
PIECES = 400
"""Ward's merging of rows themselves would take the cube of their number."""
SEEDING_ROWS = 3
"""For each piece. Seeding from all the rows would take as long as the rest of the smoothing."""
LLOYD_STEPS = 8
"""A bound on the work: the pieces leave only the borders to mend."""
TRIAL_STEPS = 2
"""Of a half's. Only its centers are used, and later steps hardly move them."""
TRIAL_PAIRS = 3
"""Of disjoint halves. The agreement of one pair is too noisy to compare counts by."""
CUT_WEIGHT = 2.0
"""Of the share of links cut, against diversity. It was chosen on real texts and embeddings."""
ENTROPY_WEIGHT = 0.1
"""Diversity hardly grows beyond twenty clusters, and this lets hundreds of topics win."""
CHANCE_AGREEMENT = 0.08
"""Between two halves that share no row. Random terms reach 0.04, and 300 news items 0.13."""


class Smoothed(NamedTuple):
    """Rows after smoothing, cut into many pieces, and the order in which those would merge."""

    graph: csr_array
    points: Reals
    pieces: Ints
    tree: Tree

    def labels(self, count: int, steps: int = LLOYD_STEPS) -> Ints:
        return lloyd(self.points, self.tree.cut(count)[self.pieces], steps)


def propose(points: Points, counts: Counts, rng: Generator, progress: Progress) -> Proposal | None:
    """None if there are no clusters. Sparse `points` come weighted, and of unit length."""
    rows = sample_rows(
        points.shape[0], max(SEARCHED_ROWS, 2 * ROWS_PER_CLUSTER * counts.least), rng
    )
    sample = without_empty_columns(points[rows])
    mean, _, axes, _ = principal_axes(sample, AXES)
    view = unit_rows(sample @ axes[:AXES].T - axes[:AXES] @ mean)
    single = view.astype(np.float32)
    # A rare term is lost on the leading axes, and is the best sign that two texts are neighbours.
    compared = sample if is_sparse(sample) else single
    ladder = counts.ladder(min(len(rows) // ROWS_PER_CLUSTER, MOST_CLUSTERS), len(rows))

    def smooth(part: Ints, own_rng: Generator) -> Smoothed:
        progress(0, "linking neighbours")
        return _smooth(single[part], compared[part], ladder[-1], own_rng)

    n_pairs = REFIT_PAIRS if counts.is_fixed else TRIAL_PAIRS
    halves = disjoint_halves(len(rows), n_pairs, len(rows), rng)
    halves = [half for half in halves if len(half) > counts.least or not counts.is_fixed]
    whole, *trials = map_seeded(smooth, [np.arange(len(rows)), *halves], rng)

    def from_halves(count: int) -> list[Ints]:
        pairs = zip(halves, trials, strict=True)
        return [_nearest(single, half, trial.labels(count, TRIAL_STEPS)) for half, trial in pairs]

    def attempt(count: int) -> Scored:
        progress(0, "comparing counts")
        labels = whole.labels(count)
        share, diversity = cut(whole.graph, labels)
        reproduced = mean_agreements(from_halves(count)).mean() if not counts.is_fixed else 0
        detail = diversity + ENTROPY_WEIGHT * entr(np.bincount(labels) / len(labels)).sum()
        # More clusters cut more links, and neither diversity nor agreement can pass 1.
        ceiling = 1 + ENTROPY_WEIGHT * np.log(ladder[-1]) - CUT_WEIGHT * share + 1
        return Scored(detail - CUT_WEIGHT * share + reproduced, labels, ceiling)

    labels, scores = best_count(attempt, ladder)
    count = int(labels.max()) + 1
    if counts.least == 1:
        found = from_halves(count)
        if np.mean(list(map(agreement, found[::2], found[1::2]))) < CHANCE_AGREEMENT:
            return None

    def refit(part: Ints, own_rng: Generator) -> Ints:
        return smooth(part, own_rng).labels(count)

    refits = list(map(Refitted, halves, map_items(lambda trial: trial.labels(count), trials)))
    overlap = cut(whole.graph, labels).overlap
    return Proposal("directions", rows, labels, view, scores, refit, overlap, refits)


def _smooth(view: Reals, compared: Points, most_clusters: int, rng: Generator) -> Smoothed:
    n_rows = len(view)
    neighbours, cosines = most_similar(compared, min(NEIGHBOURS, int(np.sqrt(n_rows))))
    behind = cosines[:, :1] - cosines
    weights = np.exp(-FALL_OFF * behind / (behind.mean(axis=1, keepdims=True) + 1e-9))
    graph = link(neighbours, weights * (cosines > 0))
    averaging = (graph + eye_array(n_rows)).astype(np.float32)
    for _ in range(SMOOTHINGS):
        view = unit_rows(averaging @ view)
    n_pieces = min(max(min(PIECES, n_rows // 2), 2 * most_clusters), n_rows)
    seeding = view[sample_rows(n_rows, SEEDING_ROWS * n_pieces, rng)]
    seeds = seeding[kmeans_plusplus(seeding, n_pieces, rng)]
    pieces = lloyd(view, squared_distances(view, seeds).argmin(axis=1), 1)
    sizes = np.bincount(pieces)
    return Smoothed(graph, view, pieces, ward(means_by_label(view, pieces, len(sizes)), sizes))


def _nearest(view: Reals, labelled: Ints, labels: Ints) -> Ints:
    """For every row, the cluster of the `labelled` rows whose direction is nearest its own."""
    return np.asarray((view @ unit_rows(centers_of(view[labelled], labels)).T).argmax(axis=1))
