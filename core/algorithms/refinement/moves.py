"""Local search over partitions, judged by penalised classification likelihood.

That criterion is neutral about halving a uniform manifold, where a mixture's likelihood goes on
cutting (Biernacki, Celeux and Govaert, 2000).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from core.algorithms.refinement.kernels import count_pairs
from core.algorithms.refinement.shapes import (
    Family,
    Ranking,
    Sample,
    Shapes,
    description_cost,
    fit_shapes,
    quadratic_terms,
)
from core.numerics.arrays import OUTLIER, Floats, Ints, ranks_of, sizes_by_label
from core.numerics.parallel import map_blocks, map_items
from core.progress import Progress, unobserved

LABEL_PENALTY = 1.2
"""Naming a row's cluster costs this times its information, so a neutral cut is a loss."""
CUT_PENALTY = 2.0
"""Nats for a row whose neighbours are all in other clusters."""
HOPELESS_LOSS = 0.25
"""Nats a row: after a merge this bad, no later one makes up for it."""
SETTLED_SHARE = 0.003
"""Reassignment stops when fewer of the rows move."""
MERGE_PARTNERS = 2
"""A cluster may merge with those that come second for most of its rows."""
PATIENCE = 3
"""Merges that lose are tried this many times over: a manifold in three pieces needs two."""
STEPS_AFTER_MOVE = 2
"""Of reassignment: one to fit the merged shape, and one for its neighbours to answer."""


class Move(NamedTuple):
    """One cluster fewer."""

    gain: float
    source: int
    target: int
    """The cluster that takes its rows: most of them, if it `scatters` them to their runners-up."""
    scatters: bool


class State(NamedTuple):
    """Shapes, and the partition of the sample that they give."""

    labels: Ints
    weights: Floats
    """Each row's weight in its cluster's next fit: small far out in the tails."""
    shapes: Shapes
    log_prior: Floats
    """(k + 1,): the background's is last."""
    runner_up: Ints
    margin: Floats
    """By how much each row prefers its cluster to the runner-up."""
    above_background: Floats
    """And to the background, priors aside."""
    log_likelihood: float
    """Of the rows and their labels, less the shapes' penalties."""
    cuts: Floats
    """(k, k): the rows of one cluster whose nearest neighbours are in another."""

    @property
    def n_clusters(self) -> int:
        return len(self.log_prior) - 1

    def assign(self, points: Floats, progress: Progress = unobserved) -> Ints:
        """Labels for any rows of the same data."""

        def assign_block(rows: slice) -> Ints:
            progress(rows.start / len(points), "assigning the rows")
            return self.shapes.rank(quadratic_terms(points[rows]), self.log_prior).first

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
    neighbours: Ints | None = None
    """(n, m): each row's nearest. A partition then pays for cutting through dense regions."""

    def score(self, state: State) -> float:
        """The one scale on which partitions are compared, in nats. Higher is better."""
        return state.log_likelihood - CUT_PENALTY * float(state.cuts.sum())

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
            if self.n_clusters or self.score(state) > self.score(best):
                best, setbacks = state, 0
            elif self.score(state) < self.score(best) - HOPELESS_LOSS * len(self.sample):
                break
            else:
                setbacks += 1
        return best

    def optimise(self, labels: Ints, steps_before: int, steps_after: int) -> State:
        """Reassign, simplify, and reassign again."""
        state = self.simplify(self.reassign(labels, steps_before))
        return self.reassign(state.labels, steps_after, state.weights)

    def _step(self, labels: Ints, weights: Floats) -> State:
        count = int(labels.max()) + 1
        moments = self.sample.moments(labels, weights, count)
        shapes = fit_shapes(self.sample, moments, self.family)
        sizes = np.append(moments.size, len(labels) - moments.size.sum() + 1)
        log_prior = np.log(sizes / sizes.sum())
        labels, runner_up, weights, best, next_best, background = self._rank(shapes, log_prior)
        score = best.sum() + (LABEL_PENALTY - 1) * log_prior[labels].sum()
        labels[labels == count] = runner_up[runner_up == count] = OUTLIER
        score -= shapes.choice.penalty.sum()
        cuts = self._cuts(labels, count)
        return State(
            labels=labels,
            weights=weights,
            shapes=shapes,
            log_prior=log_prior,
            runner_up=runner_up,
            margin=best - next_best,
            above_background=best - log_prior[labels] - background + log_prior[-1],
            log_likelihood=float(score),
            cuts=cuts,
        )

    def _rank(self, shapes: Shapes, log_prior: Floats) -> Ranking:
        blocks = map_items(lambda terms: shapes.rank(terms, log_prior), self.sample.terms)
        if len(blocks) == 1:
            return blocks[0]
        return Ranking(*map(np.concatenate, zip(*blocks, strict=True)))

    def _cuts(self, labels: Ints, count: int) -> Floats:
        if self.neighbours is None:
            return np.zeros((count, count))
        pairs = count_pairs(labels, labels[self.neighbours], count)[:-1, :-1]
        links = pairs / self.neighbours.shape[1]
        np.fill_diagonal(links, 0)
        return np.asarray(links)

    def _without_small(self, labels: Ints) -> Ints:
        sizes = sizes_by_label(labels)
        kept = sizes >= self.min_size
        if self.n_clusters:
            kept[np.argsort(-sizes, kind="stable")[: self.n_clusters]] = True
            kept &= sizes > 0
        if kept.all():
            return labels
        return ranks_of(np.flatnonzero(kept), len(kept))[labels]

    def _reduced(self, state: State) -> Ints:
        """Labels after all the moves that gain and do not meet, or else after the best one."""
        count, labels = state.n_clusters, state.labels.copy()
        seconds = count_pairs(labels, state.runner_up.reshape(-1, 1), count)
        sizes = seconds.sum(axis=1)  # the background's is last
        moves = self._merges(state, seconds[:-1, :-1], sizes[:-1])
        moves += self._drops(state, seconds, sizes)

        leaving, receiving = set[int](), set[int]()
        for move in sorted(moves, reverse=True):
            if len(leaving) == count - (self.n_clusters or 0) or (move.gain <= 0 and leaving):
                break
            if not {move.source, move.target} & (leaving | receiving):
                leaving.add(move.source)
                receiving |= {move.target} - {OUTLIER}
                rows = labels == move.source
                labels[rows] = state.runner_up[rows] if move.scatters else move.target
        has_left = np.zeros(count + 1, dtype=np.bool_)
        has_left[list(leaving)] = True
        labels[has_left[labels]] = OUTLIER
        return labels

    def _drops(self, state: State, seconds: Ints, sizes: Ints) -> list[Move]:
        """A dropped cluster's rows go to their runners-up, or all to the background."""
        count, saved = state.n_clusters, state.shapes.choice.penalty

        def totals(values: Floats) -> Floats:
            return np.asarray(np.bincount(state.labels + 1, values, count + 1)[1:], np.float64)

        priors_grow = (xlogy(sizes + 1 + seconds, 1 + seconds / (sizes + 1)) - seconds).sum(axis=1)
        scattered = saved - totals(state.margin) + priors_grow[:-1]
        likeliest = seconds.argmax(axis=1)
        targets = np.where(likeliest == count, OUTLIER, likeliest)
        entropy = _entropy_saved(sizes[:-1], sizes[-1])
        dissolved = saved - totals(state.above_background) + entropy
        return [Move(scattered[k], k, targets[k], True) for k in range(count)] + [
            Move(dissolved[k], k, OUTLIER, False) for k in range(count)
        ]

    def _merges(self, state: State, seconds: Ints, sizes: Ints) -> list[Move]:
        """Of neighbouring clusters only."""
        moments = self.sample.moments(state.labels, state.weights, state.n_clusters)
        centers = moments.mean
        apart = ((centers[:, None] - centers) ** 2).sum(axis=2)
        np.fill_diagonal(apart, np.inf)
        linked = np.zeros(apart.shape, dtype=np.bool_)
        clusters = np.arange(len(linked))[:, None]
        for remoteness, count in ((-seconds, MERGE_PARTNERS), (apart, 1)):
            linked[clusters, remoteness.argsort(axis=1)[:, :count]] = True
        first, second = np.nonzero(np.triu(linked | linked.T, 1) & np.outer(sizes > 0, sizes > 0))

        pooled = moments.pooled(first, second, self.sample.frame)
        own = description_cost(self.sample, moments, self.family)
        gains = own[first] + own[second] - description_cost(self.sample, pooled, self.family)
        gains += _entropy_saved(sizes[first], sizes[second])
        gains += CUT_PENALTY * (state.cuts + state.cuts.T)[first, second]
        merges = zip(gains.tolist(), first.tolist(), second.tolist(), strict=True)
        return [Move(gain, a, b, False) for gain, a, b in merges]


def _entropy_saved(first: Ints, second: Ints) -> Floats:
    """What it saves not to have to tell apart two groups of these sizes."""
    both = first + second
    return np.asarray(
        LABEL_PENALTY * (xlogy(both, both) - xlogy(first, first) - xlogy(second, second))
    )
