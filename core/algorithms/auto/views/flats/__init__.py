"""Flats and boxes of any orientation, even crossing or nested ones, found by likelihood.

A likelihood tells a bend as more flats, without end. True flats differ in that half of the rows
give the same ones again, and in that they meet only where they cross.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.proposal import Counts, Proposal, Refitted
from core.algorithms.auto.views.flats.contest import Contest, hold_contest
from core.algorithms.auto.views.flats.counts import scores_around, with_count
from core.arrays import OUTLIER, Floats, Ints, renumbered, rows_by_label
from core.description.metrics import agreement
from core.geometry import exact_dimension
from core.parallel import map_seeded
from core.progress import Progress

REFITS = 3
REFITTED_ROWS = 1200
"""At most, shared among the clusters, but no fewer for each than `REFITTED_MEMBERS`."""
REFITTED_MEMBERS = 60
REPRODUCED = 0.95
"""The adjusted Rand index that most refits must reach. Generated flats reach 0.98, and the
pieces of a bend seldom 0.9."""
CLOSE_CALL = 2.0
"""Nats: a row whose runner-up is nearer than this lies where two flats meet."""
SEAM_SHARE = 0.1
"""Of the rows, in close calls. Pieces of a curve, which meet end to end, have about 0.15."""


@dataclass(frozen=True)
class Flats:
    """Flats that fresh refits have reproduced."""

    contest: Contest
    refits: list[Refitted]

    @property
    def n_clusters(self) -> int:
        return int(renumbered(self.contest.labels).max()) + 1

    @property
    def are_distinct(self) -> bool:
        return bool(np.mean(self.contest.state.margin < CLOSE_CALL) <= SEAM_SHARE)

    @property
    def are_exact(self) -> bool:
        """Whether each is a flat plus even noise, as the model has it."""
        points, state = self.contest.search.sample.points, self.contest.state
        members = rows_by_label(state.labels, state.n_clusters)
        return all(exact_dimension(points[rows]) for rows in members if len(rows))

    def propose(self, counts: Counts, rng: Generator) -> Proposal:
        count = counts.nearest(self.n_clusters)
        contest = self.contest if count == self.n_clusters else with_count(self.contest, count, rng)
        search, state = contest.search, contest.state
        labels, sample = renumbered(contest.labels), search.sample.points

        def refit(part: Ints, own_rng: Generator) -> Ints:
            return with_count(
                hold_contest(sample[part], count, own_rng, search.progress), count, own_rng
            ).labels

        shares = np.bincount(labels + 1) / len(labels)
        overlap = state.cuts.sum() / len(labels) / max(1 - shares @ shares, 1e-9)
        along_axes = np.append(state.shapes.choice.axis_parallel, False)[
            np.unique(contest.labels[labels >= 0])
        ]
        scores = {count: contest.gain} if counts.is_fixed else scores_around(contest, counts, rng)
        proposal = Proposal("flats", contest.rows, labels, sample, scores, refit, float(overlap))
        proposal = replace(
            proposal,
            refits=self.refits if contest is self.contest else None,
            axis_parallel=along_axes.tolist(),
        )
        is_whole = proposal.n_clusters == count and (
            self.are_exact or all(along_axes) or contest.has_background
        )
        return replace(proposal, assign=contest.assign) if is_whole else proposal


def seek(points: Floats, expected: int, rng: Generator, progress: Progress) -> Flats | None:
    """None if the search finds no flats, or others on every half of the rows."""
    contest = hold_contest(points, expected, rng, progress)
    labels, sample = contest.labels, contest.search.sample.points
    groups = [rows for rows in rows_by_label(labels + 1, labels.max() + 2) if len(rows)]
    if labels.max() == OUTLIER or contest.gain <= 0 or len(groups) == 1:
        return None
    if len(groups) == 2 and OUTLIER in labels and not contest.has_background:
        return None  # one cluster and its own tails
    most = max(REFITTED_ROWS // len(groups), REFITTED_MEMBERS, 3 * points.shape[1])

    def refit(_: int, own_rng: Generator) -> Refitted:
        halves = [own_rng.permutation(rows)[: min(-(-len(rows) // 2), most)] for rows in groups]
        part = np.concatenate(halves)
        again = hold_contest(sample[part], len(groups), own_rng, progress, pieces=0)
        return Refitted(part[again.rows], again.labels)

    def passed(refits: list[Refitted]) -> int:
        return sum(agreement(labels[rows], found) >= REPRODUCED for rows, found in refits)

    refits = map_seeded(refit, range(REFITS - 1), rng)
    if passed(refits) == 1:
        refits += map_seeded(refit, [0], rng)
    return Flats(contest, refits) if passed(refits) > 1 else None
