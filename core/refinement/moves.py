"""Local search over partitions, judged by penalised classification likelihood.

That criterion is neutral about halving a uniform manifold, where a mixture's likelihood goes on
cutting (Biernacki, Celeux and Govaert, 2000).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from core.arrays import OUTLIER, Floats, Ints
from core.parallel import kernel, map_blocks
from core.progress import Progress, unobserved
from core.refinement.shapes import (
    Family,
    Sample,
    Shapes,
    description_cost,
    fit_shapes,
    quadratic_terms,
)

LABEL_PRICE = 1.05
"""Naming a row's cluster costs this times its information, so a neutral cut is a loss."""
SETTLED_SHARE = 0.003
"""Reassignment stops when fewer of the rows move."""
NEIGHBOURS = 2
"""A cluster may merge with those that come second for most of its rows."""
PATIENCE = 3
"""Merges that lose are tried this many times over: a manifold in three pieces needs two."""
STEPS_AFTER_MOVE = 2


class State(NamedTuple):
    """Shapes, and the partition of the sample that they give."""

    labels: Ints
    weights: Floats
    """Each row's weight in its cluster's next fit: small far out in the tails."""
    shapes: Shapes
    log_prior: Floats
    runner_up: Ints
    margin: Floats
    """By how much each row prefers its cluster to the runner-up."""
    score: float

    @property
    def n_clusters(self) -> int:
        return len(self.log_prior) - 1

    def assign(self, points: Floats, progress: Progress = unobserved) -> Ints:
        """Labels for any rows of the same data."""

        def assign_block(rows: slice) -> Ints:
            progress(rows.start / len(points), "assigning the rows")
            scores = self.shapes.log_likelihood(quadratic_terms(points[rows]))[0]
            return best_two(scores + self.log_prior[:, None])[0]

        width = 2 * points.shape[1] + len(self.shapes.owners)
        labels = np.concatenate(map_blocks(assign_block, len(points), width))
        return np.where(labels == self.n_clusters, OUTLIER, labels)


@dataclass(frozen=True)
class Search:
    sample: Sample
    family: Family = "any"
    min_size: int = 2
    """Smaller clusters are dissolved, unless that leaves fewer than `n_clusters`."""
    n_clusters: int | None = None
    progress: Progress = unobserved

    def reassign(self, labels: Ints, steps: int, weights: Floats | None = None) -> State:
        """Fit shapes to the labels and labels to the shapes, up to `steps` times."""
        weights = np.ones(len(labels)) if weights is None else weights
        for _ in range(steps):
            self.progress(0, "refining")
            labels = self._without_small(labels)
            state = self._step(labels, weights)
            if np.count_nonzero(state.labels != labels) <= SETTLED_SHARE * len(labels):
                break
            labels, weights = state.labels, state.weights
        return state

    def simplify(self, state: State) -> State:
        """Merge and drop clusters for as long as it pays, or down to `n_clusters`."""
        best, setbacks = state, 0
        while state.n_clusters > (self.n_clusters or 0) and setbacks < PATIENCE:
            state = self.reassign(self._reduced(state), STEPS_AFTER_MOVE, state.weights)
            if self.n_clusters or state.score > best.score:
                best, setbacks = state, 0
            elif state.score < best.score - len(self.sample) * 0.25:
                break
            else:
                setbacks += 1
        return best

    def _step(self, labels: Ints, weights: Floats) -> State:
        count = int(labels.max()) + 1
        moments = self.sample.moments(labels, weights, count)
        shapes = fit_shapes(self.sample, moments, self.family)
        sizes = np.append(moments.size, len(labels) - moments.size.sum() + 1)
        log_prior = np.log(sizes / sizes.sum())
        scores, distances = shapes.log_likelihood(self.sample.terms)
        scores += log_prior[:, None]
        labels, best, runner_up, next_best = best_two(scores)
        weights = 1 / distances[labels, np.arange(len(labels))]
        score = best.sum() + (LABEL_PRICE - 1) * log_prior[labels].sum()
        labels[labels == count] = runner_up[runner_up == count] = OUTLIER
        score -= shapes.choice.penalty.sum()
        return State(labels, weights, shapes, log_prior, runner_up, best - next_best, float(score))

    def _without_small(self, labels: Ints) -> Ints:
        sizes = np.bincount(labels + 1)[1:]
        kept = sizes >= self.min_size
        if self.n_clusters:
            kept[np.argsort(-sizes, kind="stable")[: self.n_clusters]] = True
            kept &= sizes > 0
        if kept.all():
            return labels
        return np.append(np.where(kept, np.cumsum(kept) - 1, OUTLIER), OUTLIER)[labels]

    def _reduced(self, state: State) -> Ints:
        """Labels after all the moves that gain and do not meet, or else after the best one."""
        count, labels = state.n_clusters, state.labels.copy()
        sizes = np.bincount(labels + 1, minlength=count + 1)[1:]
        seconds = np.zeros((count + 1, count + 1))  # the background is at -1 in both
        np.add.at(seconds, (labels, state.runner_up), 1)
        first, second, merge_gain = self._merges(state, seconds[:-1, :-1], sizes)

        # A dropped cluster's rows go to their runners-up, whose priors then grow.
        drop_gain = (
            state.shapes.choice.penalty - np.bincount(labels + 1, state.margin, count + 1)[1:]
        )
        before = np.append(sizes, len(labels) - sizes.sum()) + 1
        drop_gain += (xlogy(before + seconds, 1 + seconds / before) - seconds).sum(axis=1)[:-1]

        gains = np.concatenate([merge_gain, drop_gain])
        touched, budget = np.zeros(count + 1, dtype=np.bool_), count - (self.n_clusters or 0)
        for move in np.argsort(-gains, kind="stable"):
            if budget == 0 or (gains[move] <= 0 and touched.any()):
                break
            if move < len(first):
                leaving, heir, targets = (
                    second[move],
                    first[move],
                    np.full_like(labels, first[move]),
                )
            else:
                leaving, targets = move - len(first), state.runner_up
                heir = seconds[leaving].argmax()
            if not touched[leaving] and not (touched[heir] and heir < count):
                touched[[leaving, heir]] = True
                labels = np.where(labels == leaving, targets, labels)
                labels[labels == leaving] = OUTLIER
                budget -= 1
        emptied = touched[:-1] & (np.bincount(labels + 1, minlength=count + 1)[1:] < sizes / 2)
        labels[np.append(emptied, False)[labels]] = OUTLIER
        return labels

    def _merges(self, state: State, seconds: Floats, sizes: Ints) -> tuple[Ints, Ints, Floats]:
        """Pairs of neighbouring clusters, and what merging each would gain."""
        moments = self.sample.moments(state.labels, state.weights, state.n_clusters)
        centers = moments.mean
        apart = ((centers[:, None] - centers) ** 2).sum(axis=2) + np.diag(
            np.full(len(sizes), np.inf)
        )
        linked = np.zeros(apart.shape, dtype=np.bool_)
        for nearness, count in ((seconds, NEIGHBOURS), (-apart, 1)):
            np.put_along_axis(linked, np.argsort(-nearness, axis=1)[:, :count], True, axis=1)
        first, second = np.nonzero(np.triu(linked | linked.T, 1) & np.outer(sizes > 0, sizes > 0))

        pooled = moments.pooled(first, second, self.sample.frame)
        own = description_cost(self.sample, moments, self.family)
        own -= LABEL_PRICE * xlogy(sizes, sizes)
        joint = description_cost(self.sample, pooled, self.family)
        joint -= LABEL_PRICE * xlogy(pooled.size, pooled.size)
        return first, second, own[first] + own[second] - joint


@kernel
def best_two(scores: Floats) -> tuple[Ints, Floats, Ints, Floats]:
    """For each column of (k, n) scores: the best row and its score, then the runner-up's."""
    n_points = scores.shape[1]
    first, second = np.zeros(n_points, np.int64), np.zeros(n_points, np.int64)
    best, next_best = scores[0].copy(), np.full(n_points, -np.inf)
    for k in range(1, len(scores)):
        row = scores[k]
        for i in range(n_points):
            leads, places = row[i] > best[i], row[i] > next_best[i]
            second[i] = first[i] if leads else (k if places else second[i])
            next_best[i] = best[i] if leads else (row[i] if places else next_best[i])
            first[i] = k if leads else first[i]
            best[i] = row[i] if leads else best[i]
    return first, best, second, next_best
