"""What a view of the rows is asked, what it answers, and how it settles on a count."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from core.model import ViewName
from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import kernel, map_items
from core.progress import Progress

COUNT_GROWTH = 1.2
"""From one count tried to the next: 2 to 10 one by one, and hundreds in thirty steps."""
FINER_COUNTS = 6
"""Tried between the best count's two neighbours."""
COUNTS_AT_ONCE = 2
"""Tried side by side in a climb with patience. It is fixed, so that threads change nothing."""
COUNTS_BETWEEN_CEILINGS = 4
"""The same for any other climb, which seldom ends before its last, slowest counts."""

Refit: TypeAlias = Callable[[Ints, Generator], Ints]
"""Labels for some of a proposal's rows, from a fit that sees only them and starts afresh."""


class Counts(NamedTuple):
    """The numbers of clusters that the user allows, both ends included."""

    least: int
    most: int

    @property
    def is_fixed(self) -> bool:
        return self.least == self.most

    def nearest(self, count: int) -> int:
        return min(max(count, self.least), self.most)

    def ladder(self, supported: int, n_rows: int) -> list[int]:
        """Counts to try: from two up to what the rows support, unless the user asks for more."""
        top = min(self.nearest(max(supported, 2)), n_rows)
        counts = [min(self.nearest(2), top)]
        while (last := counts[-1]) < top:
            counts.append(min(max(last + 1, int(last * COUNT_GROWTH)), top))
        return counts


class Scored(NamedTuple):
    score: float
    labels: Ints
    ceiling: float = np.inf
    """What no larger count can score, where the view can tell."""


class Patience(NamedTuple):
    """When a climb through the counts ends: at whichever of these comes first."""

    counts: int
    """So many in a row have failed to beat the best."""
    loss: float
    """The last two have both scored this much less than the best."""

    def is_spent(self, scores: list[float]) -> bool:
        since_best = len(scores) - 1 - int(np.argmax(scores))
        return since_best >= self.counts or max(scores[-2:]) < max(scores) - self.loss


class Refitted(NamedTuple):
    rows: Ints
    """Positions in a proposal's sample."""
    labels: Ints


@dataclass(frozen=True)
class Proposal:
    view: ViewName
    rows: Ints
    """(n,): the sample that was searched."""
    labels: Ints
    """(n,): from 0 with none unused, or OUTLIER."""
    coordinates: Floats
    """(n, r): the sample as the view sees it."""
    scores: Mapping[int, float]
    """Of each count that was tried, on the view's own scale. Higher is better."""
    refit: Refit
    overlap: float
    """The links between near rows that the partition cuts, over what chance would cut."""
    refits: list[Refitted] | None = None
    """Those that the view has made already."""
    axis_parallel: list[bool] | None = None
    """Of each cluster, where the view knows the clusters' shapes."""
    assign: Callable[[Floats, Progress], Ints] | None = None
    """Labels for any rows, where each cluster is one flat and the other rows are outliers."""
    count: int | None = None
    """The one of `scores` that was chosen, if that need not be the best."""

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1


def best_count(
    attempt: Callable[[int], Scored], ladder: list[int], patience: Patience | None = None
) -> tuple[Ints, dict[int, float]]:
    """The labels of the best count, and the score of each count tried."""
    tried: dict[int, Scored] = {}

    def best_after(counts: list[int]) -> int:
        tried.update(zip(counts, map_items(attempt, counts), strict=True))
        return max(tried, key=lambda count: tried[count].score)

    step = COUNTS_AT_ONCE if patience else COUNTS_BETWEEN_CEILINGS
    for start in range(0, len(ladder), step):
        best = best_after(counts := ladder[start : start + step])
        if tried[counts[-1]].ceiling < tried[best].score:
            break
        if patience and patience.is_spent([each.score for each in tried.values()]):
            break
    place = ladder.index(best)
    below, above = ladder[max(place - 1, 0)], ladder[min(place + 1, len(ladder) - 1)]
    between = np.linspace(below, above, FINER_COUNTS + 2).round().astype(int)
    best = best_after(sorted(set(between.tolist()) - set(tried)))
    return tried[best].labels, {count: tried[count].score for count in sorted(tried)}


def disjoint_halves(n_rows: int, n_pairs: int, limit: int, rng: Generator) -> list[Ints]:
    """Random halves of at most `limit` rows. The two of each pair share no row."""
    shuffles = [rng.permutation(n_rows)[: 2 * limit] for _ in range(n_pairs)]
    return [np.sort(half) for rows in shuffles for half in np.array_split(rows, 2)]


def mean_agreements(partitions: list[Ints]) -> Floats:
    """Each partition's mean adjusted Rand index with the others."""
    groups = np.array(partitions) + 1  # the outliers are one group
    both = _pairs_together(groups, int(groups.max()) + 1)
    own, n_rows = both.diagonal(), groups.shape[1]
    chance, most = np.outer(own, own) / max(n_rows * (n_rows - 1), 1), (own + own[:, None]) / 2
    alike = np.divide(both - chance, most - chance, out=np.ones_like(both), where=most != chance)
    return np.asarray((alike.sum(axis=1) - 1) / (len(partitions) - 1))


@kernel
def _pairs_together(partitions: Ints, n_groups: int) -> Floats:
    """(p, p): the ordered pairs of rows that share a group in both of two `partitions`, (p, n)."""
    pairs = np.empty((len(partitions), len(partitions)))
    for a in range(len(partitions)):
        for b in range(a + 1):
            first, second, total = partitions[a], partitions[b], 0.0
            cells = np.zeros(n_groups * n_groups, np.int64)
            for i in range(len(first)):
                cells[np.uint64(first[i] * n_groups + second[i])] += 1
            for cell in cells:
                total += cell * (cell - 1)
            pairs[a, b] = pairs[b, a] = total
    return pairs
