"""Self-expression: rows are alike if each helps to write the other as a sum of the rest.

A face in shadow lies far from the same face in light, yet both lie on one flat. The ridge
regression of every row on all the others has a closed form (Lu et al., 2012), in which the
coefficient of two rows is their inner product after whitening. The ridge sets how far that
whitening goes: a large one leaves plain neighbours, and a small one leaves only the subspaces.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from core.algorithms.auto.graphs import Spectrum, cut, link, spectral_labels, spectrum
from core.algorithms.auto.proposal import Counts, Proposal, Scored, best_count
from core.model import ViewName
from core.numerics.arrays import Floats, Ints, sample_rows, unit_rows, winsorise
from core.numerics.geometry import falling_eigen
from core.numerics.neighbours import most_similar
from core.numerics.parallel import map_items
from core.progress import Progress

SEARCHED_ROWS = 1600
"""A dense eigenproblem is solved on them for each ridge."""
ROWS_PER_CLUSTER = 8
"""The fewest: as many as `LINKS`, so that a cluster can keep its links within."""
MOST_CLUSTERS = 100
"""That it chooses by itself: each needs an eigenvector."""
SHARPNESS = 4
"""The power of a coefficient that is its link's weight: the largest few are the surest."""
CUT_WEIGHT = 3.0
"""Of the share of links cut, against diversity. It was chosen on real faces, images and genes."""
RIDGES = (3e-4, 3e-3, 3e-2)
"""Shares of the variance. Faces under changing light need the least, and genes the most."""
LINKS = 8
"""Of each row: about the dimension of a real cluster."""


class Linked(NamedTuple):
    ridge: float
    n_links: int
    graph: csr_array
    spectrum: Spectrum


class Expression(NamedTuple):
    """The singular value decomposition of the rows, from which any ridge's graph follows."""

    vectors: Floats
    """(n, r)."""
    shares: Floats
    """(r,): the squared singular values, which sum to 1."""

    @classmethod
    def of(cls, points: Floats) -> "Expression":
        """A constant column turns flats anywhere into subspaces through the origin."""
        centered = points - points.mean(axis=0)
        radius = np.sqrt(centered.var(axis=0).sum()) or 1
        lifted = unit_rows(np.column_stack([centered / radius, np.ones(len(points))]))
        if len(lifted) < lifted.shape[1]:
            squares, vectors = falling_eigen(lifted @ lifted.T)
            return cls(vectors.T, squares / len(points))
        squares, axes = falling_eigen(lifted.T @ lifted)
        return cls(lifted @ axes.T / np.sqrt(squares + 1e-12), squares / len(points))

    def linked(self, ridge: float, n_links: int, most_clusters: int) -> Linked:
        whitened = unit_rows(self.vectors * np.sqrt(self.shares / (self.shares + ridge)))
        neighbours, cosines = most_similar(whitened, min(n_links, len(whitened) // 4), signed=False)
        weights = cosines**SHARPNESS + 1e-12
        graph = link(neighbours, weights / weights.sum(axis=1, keepdims=True))
        return Linked(ridge, n_links, graph, spectrum(graph, most_clusters + 1))


def propose(points: Floats, counts: Counts, rng: Generator, progress: Progress) -> Proposal:
    rows = sample_rows(len(points), max(SEARCHED_ROWS, ROWS_PER_CLUSTER * counts.least), rng)
    sample = winsorise(points[rows])
    ladder = counts.ladder(min(len(rows) // ROWS_PER_CLUSTER, MOST_CLUSTERS), len(rows))
    graphs = link_at(sample, RIDGES, LINKS, ladder[-1], progress)
    seed = int(rng.integers(2**63))

    def merit(linked: Linked, labels: Ints) -> float:
        share, diversity = cut(linked.graph, labels)
        return diversity - CUT_WEIGHT * share

    def attempt(count: int) -> Scored:
        progress(0, "comparing counts")
        own_rng = np.random.default_rng([seed, count])
        found = [spectral_labels(each.graph, each.spectrum, count, own_rng) for each in graphs]
        scored = map(Scored, map(merit, graphs, found), found)
        return max(scored, key=lambda each: each.score)

    labels, scores = best_count(attempt, ladder)
    best = max(graphs, key=lambda each: merit(each, labels))
    return proposal_of("self-expression", rows, sample, best, labels, scores)


def link_at(
    sample: Floats, ridges: Sequence[float], n_links: int, most_clusters: int, progress: Progress
) -> list[Linked]:
    expression = Expression.of(sample)

    def link_one(ridge: float) -> Linked:
        progress(0, "linking rows")
        return expression.linked(ridge, n_links, most_clusters)

    return map_items(link_one, ridges)


def proposal_of(
    view: ViewName,
    rows: Ints,
    sample: Floats,
    linked: Linked,
    labels: Ints,
    scores: dict[int, float],
) -> Proposal:
    count = int(labels.max()) + 1

    def refit(part: Ints, rng: Generator) -> Ints:
        n_links = round(linked.n_links * len(part) / len(rows))
        again = Expression.of(sample[part]).linked(linked.ridge, n_links, count)
        return spectral_labels(again.graph, again.spectrum, count, rng)

    return Proposal(view, rows, labels, sample, scores, refit, cut(linked.graph, labels).overlap)
