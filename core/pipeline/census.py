"""The pass over all the rows: their labels, their totals, and those that fit nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from core.data.gaps import has_gaps, zero_filled
from core.data.scaling import to_scaled
from core.data.source import RowSource, blocks
from core.data.table import Table
from core.density.mixture import Mixture
from core.description.totals import Summariser, Summary
from core.numerics.arrays import OUTLIER, Floats, Ints, Mask, Points, dense, ranks_of, sample_rows
from core.numerics.parallel import map_items, slices
from core.partition import Partition
from core.pipeline.mixture_fit import Outcome
from core.progress import Progress

BLOCKS_IN_MEMORY = 8
"""They are labelled side by side, and then added up in order."""


class Strays(NamedTuple):
    """A sample of the whole, dense rows that fit no cluster."""

    rows: Ints
    """Positions in the dataset."""
    points: Floats
    """Scaled."""
    total: int
    """How many there are in the dataset."""


class Census(NamedTuple):
    labels: Ints
    """(n,), like `predicted` in the narrowest type that will do where the rows are many."""
    predicted: Ints
    memberships: Mask | None
    summary: Summary
    strays: Strays

    def take(self, order: Ints, predicts_classes: bool) -> "Census":
        """With the clusters in this order."""
        ranks = ranks_of(order, len(order)).astype(self.labels.dtype)
        return Census(
            ranks[self.labels],
            self.predicted if predicts_classes else ranks[self.predicted],
            None if self.memberships is None else self.memberships[:, order],
            self.summary.take(order),
            self.strays,
        )


@dataclass(frozen=True)
class Fitted:
    """What has been made of the rows that a fit holds."""

    rows: Ints
    """Their positions in the dataset."""
    table: Table
    partition: Partition
    outcome: Outcome

    def label(
        self, block: Points, truth: "Ints | None"
    ) -> tuple[Ints, Ints, Floats, "Mask | None"]:
        """For other scaled rows: labels, predictions, log densities and any memberships."""
        partition, outcome = self.partition, self.outcome
        predicted, log_density = self._mixture.assign(block)
        gaps = np.zeros(block.shape[0], dtype=np.int64)
        if isinstance(block, np.ndarray) and has_gaps(block):
            gaps = np.isnan(block).sum(axis=1)
        is_blank = gaps == block.shape[1]
        if truth is not None:
            return self._within_class(block, truth), predicted, log_density, None

        predicted[is_blank] = self._mixture.priors.argmax()
        if gaps.any():  # the algorithm needs whole rows
            block = np.where(np.isnan(dense(block)), self._origins[predicted], block)
        own = np.full(len(predicted), OUTLIER)
        if partition.assign:
            own = ranks_of(outcome.order, len(partition.groups))[partition.assign(block)]
        is_left_to_density = (gaps > 0) | (partition.assign is None)
        labels = outcome.rule.labels(own, predicted, log_density, is_left_to_density, is_blank)
        if partition.contain is None:
            return labels, predicted, log_density, None
        memberships, clustered = partition.contain(block)[:, outcome.order], own != OUTLIER
        memberships[clustered, own[clustered]] = True
        return labels, predicted, log_density, memberships

    def _within_class(self, block: Points, truth: Ints) -> Ints:
        """The likeliest cluster of each row's own class."""
        owners = self._mixture.classes
        assert owners is not None
        if len(owners) == owners.max() + 1:
            return np.asarray(ranks_of(owners, len(owners))[truth])
        joint = self._mixture.log_likelihood(zero_filled(block))
        joint += np.log(self._mixture.priors)[:, None]
        likeliest = np.where(owners[:, None] == truth, joint, -np.inf).argmax(axis=0)
        return np.where(truth >= 0, likeliest, OUTLIER)

    @cached_property
    def _mixture(self) -> Mixture:
        return self.outcome.mixture()

    @cached_property
    def _origins(self) -> Floats:
        return np.array([each.manifold.origin for each in self.outcome.densities.clusters])


def census_of_held(
    fitted: Fitted, summariser: Summariser, most_strays: int, rng: Generator
) -> Census:
    """Where the fit holds every row."""
    table, outcome, memberships = fitted.table, fitted.outcome, fitted.partition.memberships
    summariser.add(slice(None), table.observed, outcome.labels)
    strays = Strays(fitted.rows[:0], np.zeros((0, table.observed.shape[1])), 0)
    if most_strays:
        is_stray = outcome.rule.strays(outcome.labels, outcome.log_density)
        every = np.flatnonzero(is_stray & ~table.rows_with_gaps())
        rows = every[sample_rows(len(every), most_strays, rng)]
        strays = Strays(rows, dense(table.complete[rows]), len(every))
    memberships = None if memberships is None else memberships[:, outcome.order]
    return Census(outcome.labels, outcome.predicted, memberships, summariser.summary(), strays)


def census_of_source(
    source: RowSource,
    truth: "Ints | None",
    fitted: Fitted,
    summariser: Summariser,
    most_strays: int,
    rng: Generator,
    progress: Progress,
) -> Census:
    """The rows that the fit holds keep their labels. `truth` is a classifier's."""
    (n_rows, width), outcome = source.shape, fitted.outcome
    narrowest: Any = np.min_scalar_type(-1 - len(outcome.order))
    labels, predicted = np.empty((2, n_rows), narrowest)
    overlaps = fitted.partition.contain is not None
    memberships = np.empty((n_rows, len(outcome.order)), np.bool_) if overlaps else None
    by_position = np.argsort(fitted.rows)
    held_rows, held_labels = fitted.rows[by_position], outcome.labels[by_position]

    def label_block(rows: slice) -> tuple[Points, Ints]:
        """The scaled rows, and the positions of the strays among them."""
        progress(rows.start / n_rows, "labelling the rows")
        block = source.read(rows)
        block = to_scaled(zero_filled(block) if source.sparse else block, fitted.table.scaling)
        known = None if truth is None else truth[rows]
        labels[rows], predicted[rows], log_density, inside = fitted.label(block, known)
        held = slice(*np.searchsorted(held_rows, [rows.start, rows.stop]))
        labels[held_rows[held]] = held_labels[held]
        if memberships is not None:
            memberships[rows] = inside
        if not most_strays:
            return block, held_rows[:0]
        strays = np.flatnonzero(outcome.rule.strays(labels[rows], log_density))
        return block, strays[~np.isnan(dense(block[strays])).any(axis=1)]

    reservoir, every_block = _Reservoir(most_strays, width, rng.random), blocks(source)
    for some in slices(len(every_block), BLOCKS_IN_MEMORY):
        labelled = map_items(label_block, every_block[some])
        for rows, (block, strays) in zip(every_block[some], labelled, strict=True):
            summariser.add(rows, block, labels[rows])
            if len(strays):
                reservoir.offer(rows.start + strays, dense(block[strays]))
    return Census(labels, predicted, memberships, summariser.summary(), reservoir.strays())


class _Reservoir:
    """An even sample of the rows that are offered: each draws a lot, and the lowest are kept."""

    def __init__(self, limit: int, width: int, draw: Callable[[int], Floats]) -> None:
        self._limit, self._draw, self._offered = limit, draw, 0
        self._lots, self._rows = np.zeros(0), np.zeros(0, dtype=np.int64)
        self._points = np.zeros((0, width))

    def offer(self, rows: Ints, points: Floats) -> None:
        self._offered += len(rows)
        lots = np.append(self._lots, self._draw(len(rows)))
        kept = np.sort(np.argsort(lots)[: self._limit])
        self._lots, self._rows = lots[kept], np.append(self._rows, rows)[kept]
        self._points = np.vstack([self._points, points])[kept]

    def strays(self) -> Strays:
        return Strays(self._rows, self._points, self._offered)
