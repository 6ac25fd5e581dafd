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
from core.arrays import NARROW, Floats, Ints, renumbered, sample_rows
from core.categories import NUMERIC, Coding
from core.geometry import principal_axes
from core.progress import Progress
from core.seeding import k_means

SEARCHED_ROWS = 4000
TRIAL_ROWS = 800
TRIAL_PAIRS = 6
"""Of fits to halves that share no row. The one most like the others is refined on all rows."""
ROWS_PER_CLUSTER = 10
MOST_CLUSTERS = 50
PATIENCE = 4
"""Counts in a row that fail to beat the best, before larger ones are given up."""
RIDGE = 0.02
"""Of a column's variance."""
OWN_SHARE = 0.25
"""Of a cluster's covariance. With more, one cluster gathers the tails of all the others."""
FREEDOM = 8
EM_STEPS = 10
NEIGHBOURS = 10
CUT_WEIGHT = 2.5
DOUBT_WEIGHT = 2.0
AGREEMENT_WEIGHT = 0.3
"""A count's score is its diversity, less the share of links cut and of rows in doubt, plus the
agreement of the trials. Halving or doubling any weight moves the corpus's mean by about 0.01."""


def propose(
    points: Floats, counts: Counts, rng: Generator, progress: Progress, coding: Coding = NUMERIC
) -> Proposal:
    rows = sample_rows(len(points), max(SEARCHED_ROWS, 2 * ROWS_PER_CLUSTER * counts.least), rng)
    numbers = straighten(coding.numbers(points[rows]))
    if numbers.shape[1] > NARROW:  # only beside categories
        numbers = numbers @ principal_axes(numbers, NARROW).directions[:NARROW].T
    view = coding.beside_indicators(numbers, points[rows])
    estimator = Estimator(RIDGE + (steps_of(numbers) / 2) ** 2, OWN_SHARE, FREEDOM, EM_STEPS)
    graph = neighbour_graph(view, NEIGHBOURS)
    seed = int(rng.integers(2**63))
    pairs = TRIAL_PAIRS * (2 if counts.is_fixed else 1)  # a single count can afford more

    def fit(part: Ints, count: int, own_rng: Generator) -> Students:
        return estimator.fit(view[part], k_means(view[part], count, own_rng, steps=6))

    def attempt(count: int) -> Scored:
        progress(0, "comparing the columns")
        own_rng = np.random.default_rng([seed, count])
        limit = max(TRIAL_ROWS, ROWS_PER_CLUSTER * count)
        halves = disjoint_halves(len(view), pairs, limit, own_rng)
        trials = [fit(half, count, own_rng).labels(view) for half in halves]
        alike = mean_agreements(trials)
        posteriors = estimator.fit(view, trials[alike.argmax()]).membership(view).posteriors
        labels, doubt = renumbered(posteriors.argmax(axis=0)), 1 - posteriors.max(axis=0).mean()
        share, diversity = cut(graph, labels)
        blur = CUT_WEIGHT * share + DOUBT_WEIGHT * doubt
        return Scored(diversity - blur + AGREEMENT_WEIGHT * alike.mean(), labels)

    ladder = counts.ladder(min(len(view) // ROWS_PER_CLUSTER, MOST_CLUSTERS), len(view))
    labels, scores = best_count(attempt, ladder, PATIENCE)

    def refit(part: Ints, own_rng: Generator) -> Ints:
        return fit(part, int(labels.max()) + 1, own_rng).labels(view[part])

    return Proposal("columns", rows, labels, view, scores, refit, cut(graph, labels).overlap)
