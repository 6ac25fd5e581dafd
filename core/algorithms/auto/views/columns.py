"""Tables: soft, heavy-tailed ellipsoids on straightened columns.

A ridge on every variance keeps the mixture from caring about thin curved directions, which a
likelihood would otherwise tell as ever more clusters.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.graphs import cut, neighbour_graph
from core.algorithms.auto.population import is_one_population
from core.algorithms.auto.proposal import (
    Counts,
    Patience,
    Proposal,
    Scored,
    best_count,
    disjoint_halves,
    mean_agreements,
)
from core.algorithms.auto.straightening import steps_of, straighten
from core.algorithms.auto.student import Estimator, Students, Terms
from core.data.categories import NUMERIC, Coding
from core.numerics.arrays import (
    NARROW,
    Floats,
    Ints,
    renumbered,
    rows_by_label,
    sample_rows,
    spaced_rows,
    winsorise,
)
from core.numerics.geometry import principal_axes
from core.numerics.parallel import map_seeded
from core.progress import Progress
from core.seeding import k_means

SEARCHED_ROWS = 4000
"""All pairs of them are compared, for the graph of neighbours."""
TRIAL_ROWS = 800
"""A trial only starts a fit, which is then refined on all the searched rows."""
COMPARED_ROWS = 1200
"""On which the trials' agreement is measured, to within about 0.02."""
FINAL_ROUNDS = 3
"""Of every start, for the count that is kept."""
SAME_PARTITION = 0.98
"""An adjusted Rand index. Where all the starts agree so well, another round would find the same."""
ROWS_PER_CLUSTER = 10
"""The fewest, so that a trial on half of them still places each center."""
MOST_CLUSTERS = 50
"""That it chooses by itself: each count costs a dozen fits, in proportion to its size."""
PATIENCE = 4
"""Counts in a row that fail to beat the best, before larger ones are given up."""
RIDGE = 0.02
"""Of a column's variance."""
OWN_SHARE = 0.25
"""Of a cluster's covariance. With more, one cluster gathers the tails of all the others."""
FREEDOM = 8
"""As the parts have, which then serve these clusters."""
NEIGHBOURS = 10
"""No more than `ROWS_PER_CLUSTER`, so that the smallest cluster can keep its links within."""
CUT_WEIGHT = 3.5
DOUBT_WEIGHT = 2.0
AGREEMENT_WEIGHT = 0.6
"""A partition's score is its diversity, less the share of links cut and of rows in doubt, plus
the agreement of its trials. The three weights were chosen on real tables and generated groups."""
EMPTY_PENALTY = 0.25
"""For each cluster that EM left without rows: that partition belongs to a smaller count."""
ISLANDS = 0.02
"""An overlap below which the clusters do not touch."""
NEARLY_AS_GOOD = 0.2
"""Of score. Halving one of two normal islands loses more, and a climb that has lost as much at two
counts running seldom recovers."""
LEAST_RELATEDNESS = 0.05
"""An unrelated column keeps this much weight, since it may have two modes of its own."""


class Effort(NamedTuple):
    """That goes into one attempt at a count."""

    pairs: int
    """Of trials on halves that share no row. The one most like the others is refined on all."""
    steps: int
    """Of EM, in each of those fits."""


COUNTING = Effort(pairs=3, steps=4)
"""For comparing the counts. More chooses no better on the corpus."""
FINAL = Effort(pairs=4, steps=10)


def as_given(numbers: Floats, straight: Floats) -> Floats:
    """Where columns share a unit, one that parts the groups is wider than the others."""
    return np.asarray(numbers / np.sqrt(numbers.var(axis=0).mean() or 1))


def straightened(numbers: Floats, straight: Floats) -> Floats:
    return straight


def by_relatedness(numbers: Floats, straight: Floats) -> Floats:
    """Groups make columns depend on each other, so one that no other explains counts for little."""
    correlations = straight.T @ straight / len(straight) + RIDGE * np.eye(straight.shape[1])
    explained = 1 - 1 / np.diag(np.linalg.inv(correlations))
    return np.asarray(straight * np.sqrt(explained.clip(LEAST_RELATEDNESS)))


STARTS = (straightened, as_given, by_relatedness)
"""Spaces in which k-means starts a fit. The fit itself is always on the straightened columns."""
COUNTING_STARTS = 2
"""The first so many compare the counts. The best of more would flatter the larger ones."""


def propose(
    points: Floats, counts: Counts, rng: Generator, progress: Progress, coding: Coding = NUMERIC
) -> Proposal:
    rows = sample_rows(len(points), max(SEARCHED_ROWS, 2 * ROWS_PER_CLUSTER * counts.least), rng)
    sample, seed = points[rows], int(rng.integers(2**63))
    numbers = winsorise(coding.numbers(sample))
    straight = straighten(numbers)
    if straight.shape[1] > NARROW:  # only beside categories
        straight = straight @ principal_axes(straight, NARROW).directions[:NARROW].T
    view = coding.beside_indicators(straight, sample)
    spaces = [coding.beside_indicators(start(numbers, straight), sample) for start in STARTS]
    estimator = Estimator(RIDGE + (steps_of(straight) / 2) ** 2, OWN_SHARE, FREEDOM, FINAL.steps)
    graph, width = neighbour_graph(view, NEIGHBOURS), straight.shape[1]
    terms = Terms.of(view, width)
    n_compared = max(COMPARED_ROWS, ROWS_PER_CLUSTER * counts.least)
    compared = Terms.of(view[spaced_rows(len(view), n_compared)], width)

    def fit(space: Floats, part: Ints, count: int, steps: int, own_rng: Generator) -> Students:
        start = k_means(space[part], count, own_rng, steps=6)
        return estimator._replace(steps=steps).fit(Terms.of(view[part], width), start)

    def attempt_from(space: Floats, count: int, effort: Effort, own_rng: Generator) -> Scored:
        progress(0, "comparing the columns")
        limit, steps = max(TRIAL_ROWS, ROWS_PER_CLUSTER * count), effort.steps
        halves = disjoint_halves(len(view), effort.pairs, limit, own_rng)
        trials = [fit(space, half, count, steps, own_rng) for half in halves]
        alike = mean_agreements([trial.labels(compared) for trial in trials])
        refined = estimator._replace(steps=steps).fit(terms, trials[alike.argmax()].labels(terms))
        posteriors = refined.posteriors(terms)
        labels = renumbered(posteriors.argmax(axis=0))
        doubt = 1 - float(posteriors.max(axis=0).mean())
        share, diversity = cut(graph, labels)
        blur = CUT_WEIGHT * share + DOUBT_WEIGHT * doubt
        return Scored(diversity - blur + AGREEMENT_WEIGHT * alike.mean(), labels)

    def attempt(count: int) -> Scored:
        own_rng = np.random.default_rng([seed, count])
        found = (
            attempt_from(space, count, COUNTING, own_rng) for space in spaces[:COUNTING_STARTS]
        )
        score, labels, _ = max(found, key=lambda each: each.score)
        return Scored(score - EMPTY_PENALTY * (count - labels.max() - 1), labels)

    ladder = counts.ladder(min(len(view) // ROWS_PER_CLUSTER, MOST_CLUSTERS), len(view))
    count, scores = ladder[0], dict[int, float]()
    if len(ladder) > 1:
        labels, scores = best_count(attempt, ladder, Patience(PATIENCE, NEARLY_AS_GOOD))
        count = max(scores, key=scores.__getitem__)
        if cut(graph, labels).overlap < ISLANDS:
            count = _beyond_islands(numbers, labels, scores, count, rng)
    finals: list[Scored] = []
    for _ in range(FINAL_ROUNDS):
        finals += map_seeded(lambda space, own: attempt_from(space, count, FINAL, own), spaces, rng)
        if mean_agreements([each.labels for each in finals]).min() >= SAME_PARTITION:
            break
    space, (score, labels, _) = max(zip(cycle(spaces), finals), key=lambda each: each[1].score)

    def refit(part: Ints, own_rng: Generator) -> Ints:
        return fit(space, part, int(labels.max()) + 1, FINAL.steps, own_rng).labels(terms)[part]

    overlap = cut(graph, labels).overlap
    return Proposal(
        "columns", rows, labels, view, scores or {count: score}, refit, overlap, count=count
    )


def _beyond_islands(
    numbers: Floats, labels: Ints, scores: dict[int, float], count: int, rng: Generator
) -> int:
    """A clean gap outscores any finer partition, and would hide the groups that touch beside it."""
    finer = max((k for k in scores if k > count), key=scores.__getitem__, default=count)
    if scores[finer] < scores[count] - NEARLY_AS_GOOD:
        return count
    islands = rows_by_label(labels, labels.max() + 1)
    return count if all(is_one_population(numbers[rows], rng) for rows in islands) else finer
