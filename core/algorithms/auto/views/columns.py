"""Tables: soft, heavy-tailed ellipsoids on straightened columns.

A ridge on every variance keeps the mixture from caring about thin curved directions, which a
likelihood would otherwise tell as ever more clusters.
"""

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.graphs import cut, neighbour_graph
from core.algorithms.auto.proposal import (
    Counts,
    Proposal,
    Scored,
    best_count,
    disjoint_halves,
    mean_agreements,
)
from core.algorithms.auto.straightening import steps_of, straighten
from core.algorithms.auto.student import Estimator, Students
from core.arrays import Floats, Ints, renumbered, sample_rows
from core.progress import Progress
from core.seeding import k_means

SEARCHED_ROWS = 4000
TRIAL_ROWS = 800
TRIAL_PAIRS = 6
ROWS_PER_CLUSTER = 10
MOST_CLUSTERS = 50
PATIENCE = 4
RIDGE = 0.02
OWN_SHARE = 0.25
FREEDOM = 8
EM_STEPS = 10
NEIGHBOURS = 10
CUT_WEIGHT = 3.5
AGREEMENT_WEIGHT = 0.6


def propose(points: Floats, counts: Counts, rng: Generator, progress: Progress) -> Proposal:
    rows = sample_rows(len(points), max(SEARCHED_ROWS, 2 * ROWS_PER_CLUSTER * counts.least), rng)
    view = straighten(points[rows])
    estimator = Estimator(RIDGE + (steps_of(view) / 2) ** 2, OWN_SHARE, FREEDOM, EM_STEPS)
    graph = neighbour_graph(view, NEIGHBOURS)
    seed = int(rng.integers(2**63))

    def fit(part: Ints, count: int, own_rng: Generator) -> Students:
        return estimator.fit(view[part], k_means(view[part], count, own_rng, steps=6))

    def attempt(count: int) -> Scored:
        progress(0, "comparing the columns")
        own_rng = np.random.default_rng([seed, count])
        limit = max(TRIAL_ROWS, ROWS_PER_CLUSTER * count)
        halves = disjoint_halves(len(view), TRIAL_PAIRS, limit, own_rng)
        trials = [fit(half, count, own_rng).labels(view) for half in halves]
        alike = mean_agreements(trials)
        labels = renumbered(estimator.fit(view, trials[alike.argmax()]).labels(view))
        share, diversity = cut(graph, labels)
        return Scored(diversity - CUT_WEIGHT * share + AGREEMENT_WEIGHT * alike.mean(), labels)

    ladder = counts.ladder(min(len(view) // ROWS_PER_CLUSTER, MOST_CLUSTERS), len(view))
    labels, scores = best_count(attempt, ladder, PATIENCE)

    def refit(part: Ints, own_rng: Generator) -> Ints:
        return fit(part, int(labels.max()) + 1, own_rng).labels(view[part])

    return Proposal("columns", rows, labels, view, scores, refit, cut(graph, labels).overlap)
