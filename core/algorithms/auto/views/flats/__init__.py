"""Flats and boxes of any orientation, even crossing or nested ones, found by likelihood.

A likelihood tells a bend as more flats, without end. True flats differ in that half of the rows
give the same ones again, and in that they meet only where they cross.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.graphs import Cut
from core.algorithms.auto.population import is_one_population
from core.algorithms.auto.proposal import Counts, Proposal, Refitted
from core.algorithms.auto.views.flats.counts import scores_around, with_count
from core.algorithms.auto.views.flats.multistart import (
    FlatsFit,
    finish_fit,
    first_start,
    fit_flats,
    is_piecewise,
    members_of,
)
from core.description.metrics import agreement, contingency
from core.numerics.arrays import OUTLIER, Floats, Ints, renumbered, rows_by_label
from core.numerics.geometry import exact_dimension, gap_dimension, principal_axes
from core.numerics.parallel import map_seeded
from core.progress import Progress

REFITS = 3
"""Two must agree with the result, so the third is made only to break a tie."""
REFITTED_ROWS = 1200
"""At most, but no fewer for each cluster than `REFITTED_MEMBERS`. They are shared out by size:
where clusters overlap, equal shares would carve a dip into the larger one."""
REFITTED_MEMBERS = 60
REPRODUCED = 0.95
"""The adjusted Rand index that most refits must reach. Generated flats reach 0.98, and the
pieces of a bend seldom 0.9."""
CLOSE_CALL = 2.0
"""Nats: a row whose runner-up is nearer than this lies where two flats meet."""
MOST_CLOSE_CALLS = 0.1
"""Of the rows, in close calls. Pieces of a curve, which meet end to end, have about 0.15."""
FEW_OUTLIERS = 0.03
"""More, unless they are scattered evenly, are rows that flats describe poorly."""
SEARCHES = 6
"""The most that one refit makes, where each misses the flats: see `FOUND_SHARE`."""
FOUND_SHARE = 0.25
"""A refit with less of the gain has missed the flats, and is no second opinion: it tries again."""
NEARLY_ALL = 0.8
"""Of the rows, in exact flats after the first start. Real tables seldom reach it."""
NESTED = 0.97
"""Of the rows, for one partition to count as a division of another."""


@dataclass(frozen=True)
class Flats:
    """Flats that fresh refits have reproduced."""

    fit: FlatsFit
    refits: list[Refitted]

    @property
    def n_clusters(self) -> int:
        return int(renumbered(self.fit.labels).max()) + 1

    @property
    def are_distinct(self) -> bool:
        return bool(np.mean(self.fit.state.margin < CLOSE_CALL) <= MOST_CLOSE_CALLS)

    @property
    def are_exact(self) -> bool:
        """Whether each is a flat plus even noise, as the model has it."""
        return all(exact_dimension(members) for members in self._members())

    @property
    def are_thin(self) -> bool:
        """Whether most have a clear gap in their spectrum. If not, they are merely well apart."""
        thin = [gap_dimension(principal_axes(members).variances) for members in self._members()]
        return 2 * thin.count(None) < len(thin)

    def are_divided_by(self, other: Proposal, rng: Generator) -> bool:
        """Whether `other` has more clusters, each within one of these, and has cause to cut one."""
        _, own, theirs = np.intersect1d(self.fit.rows, other.rows, return_indices=True)
        labels = renumbered(self.fit.labels)
        shape = self.n_clusters + 1, other.n_clusters
        table = contingency(labels[own] + 1, other.labels[theirs], *shape)[1:]
        if other.n_clusters <= self.n_clusters or table.max(axis=0).sum() < NESTED * table.sum():
            return False
        points = self.fit.search.sample.points  # All of them: the two samples may share only a few.
        cut = np.flatnonzero(np.bincount(table.argmax(axis=0)) > 1)
        return not all(is_one_population(points[labels == each], rng) for each in cut)

    def propose(self, counts: Counts, rng: Generator) -> Proposal:
        count = counts.nearest(self.n_clusters)
        fit = self.fit if count == self.n_clusters else with_count(self.fit, count, rng)
        search, state, labels = fit.search, fit.state, renumbered(fit.labels)

        def refit(part: Ints, own_rng: Generator) -> Ints:
            again = fit_flats(search.sample.points[part], count, own_rng, search.progress)
            return with_count(again, count, own_rng).labels

        in_use = np.unique(fit.labels[labels != OUTLIER])
        along_axes = np.append(state.shapes.choice.axis_parallel, False)[in_use].tolist()
        shares = np.bincount(labels + 1) / len(labels)
        is_whole = shares[0] <= FEW_OUTLIERS and (self.are_exact or all(along_axes))
        fits_histograms = is_whole or fit.has_background
        return Proposal(
            "flats",
            fit.rows,
            labels,
            search.sample.points,
            {count: fit.gain} if counts.is_fixed else scores_around(fit, counts, rng),
            refit,
            Cut(state.cuts.sum() / len(labels), float(1 - shares @ shares)).overlap,
            self.refits if fit is self.fit else None,
            along_axes,
            fit.assign if fits_histograms and len(in_use) == count else None,
            count,
        )

    def _members(self) -> list[Floats]:
        return members_of(self.fit.search, self.fit.state)


def seek(
    points: Floats,
    expected: int,
    rng: Generator,
    progress: Progress,
    on_exact: Callable[[], None] | None = None,
) -> Flats | None:
    """None if the search finds no flats, or others on every half of the rows.

    `on_exact` is called early on, if exact flats are all but certain.
    """
    first = first_start(points, expected, rng, progress)
    if on_exact and first.exact_share >= NEARLY_ALL:
        on_exact()
    if first.traces_a_bend(rng):
        return None
    fit = finish_fit(first, points, expected, rng)
    labels, sample = fit.labels, fit.search.sample.points
    groups = [rows for rows in rows_by_label(labels + 1, labels.max() + 2) if len(rows)]
    if labels.max() == OUTLIER or fit.gain <= 0 or len(groups) == 1:
        return None
    if is_piecewise(fit.search, fit.state, expected):
        return None
    if len(groups) == 2 and OUTLIER in labels and not fit.has_background:
        return None  # one cluster and its own tails
    n_clusters = len(groups) - (OUTLIER in labels)
    least = max(REFITTED_MEMBERS, 3 * points.shape[1])
    sizes = [max(REFITTED_ROWS * len(rows) // len(labels), least) for rows in groups]

    def refit(_: int, own_rng: Generator) -> Refitted:
        for _attempt in range(SEARCHES):
            halves = [
                own_rng.permutation(rows)[: min((len(rows) + 1) // 2, size)]
                for rows, size in zip(groups, sizes, strict=True)
            ]
            part = np.concatenate(halves)
            again = fit_flats(sample[part], n_clusters, own_rng, progress, is_refit=True)
            if again.gain >= FOUND_SHARE * fit.gain:
                break
        return Refitted(part[again.rows], again.labels)

    def passed(refits: list[Refitted]) -> int:
        return sum(agreement(labels[rows], found) >= REPRODUCED for rows, found in refits)

    refits = map_seeded(refit, range(REFITS - 1), rng)
    if passed(refits) == 1:
        refits += map_seeded(refit, [0], rng)
    return Flats(fit, refits) if passed(refits) > 1 else None
