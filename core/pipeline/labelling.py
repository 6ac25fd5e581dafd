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
from core.description.totals import Accumulator, Statistics
from core.numerics.arrays import OUTLIER, Floats, Ints, Mask, Points, dense, ranks_of, sample_rows
from core.numerics.parallel import map_items, slices
from core.partition import Partition
from core.pipeline.mixture_fit import MixtureFit
from core.progress import Progress

BLOCKS_IN_MEMORY = 8
"""They are labelled side by side, and then added up in order."""


class AtypicalRows(NamedTuple):
    """A sample of the whole, dense rows that fit no cluster."""

    rows: Ints
    """Positions in the dataset."""
    points: Floats
    """Scaled."""
    total: int
    """How many there are in the dataset."""


class Labelling(NamedTuple):
    labels: Ints
    """(n,), like `predicted` in the narrowest type that will do where the rows are many."""
    predicted: Ints
    memberships: Mask | None
    statistics: Statistics
    atypical: AtypicalRows

    def take(self, order: Ints, predicts_classes: bool) -> "Labelling":
        """With the clusters in this order."""
        ranks = ranks_of(order, len(order)).astype(self.labels.dtype)
        return Labelling(
            ranks[self.labels],
            self.predicted if predicts_classes else ranks[self.predicted],
            None if self.memberships is None else self.memberships[:, order],
            self.statistics.take(order),
            self.atypical,
        )


@dataclass(frozen=True)
class Fitted:
    """What has been made of the rows that a fit holds."""

    rows: Ints
    """Their positions in the dataset."""
    table: Table
    partition: Partition
    mixture_fit: MixtureFit

    def label(
        self, block: Points, truth: "Ints | None"
    ) -> tuple[Ints, Ints, Floats, "Mask | None"]:
        """For other scaled rows: labels, predictions, log densities and any memberships."""
        partition, mixture_fit = self.partition, self.mixture_fit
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
            own = ranks_of(mixture_fit.order, len(partition.groups))[partition.assign(block)]
        is_left_to_density = (gaps > 0) | (partition.assign is None)
        labels = mixture_fit.rule.labels(own, predicted, log_density, is_left_to_density, is_blank)
        if partition.contain is None:
            return labels, predicted, log_density, None
        memberships, clustered = partition.contain(block)[:, mixture_fit.order], own != OUTLIER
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
        return self.mixture_fit.mixture()

    @cached_property
    def _origins(self) -> Floats:
        return np.array([each.manifold.origin for each in self.mixture_fit.densities.clusters])


def label_held_rows(
    fitted: Fitted, accumulator: Accumulator, most_atypical: int, rng: Generator
) -> Labelling:
    """Where the fit holds every row."""
    table, mixture_fit, memberships = fitted.table, fitted.mixture_fit, fitted.partition.memberships
    accumulator.add(slice(None), table.observed, mixture_fit.labels)
    atypical = AtypicalRows(fitted.rows[:0], np.zeros((0, table.observed.shape[1])), 0)
    if most_atypical:
        is_atypical = mixture_fit.rule.atypical(mixture_fit.labels, mixture_fit.log_density)
        every = np.flatnonzero(is_atypical & ~table.rows_with_gaps())
        rows = every[sample_rows(len(every), most_atypical, rng)]
        atypical = AtypicalRows(rows, dense(table.complete[rows]), len(every))
    memberships = None if memberships is None else memberships[:, mixture_fit.order]
    return Labelling(
        mixture_fit.labels, mixture_fit.predicted, memberships, accumulator.statistics(), atypical
    )


def label_all_rows(
    source: RowSource,
    truth: "Ints | None",
    fitted: Fitted,
    accumulator: Accumulator,
    most_atypical: int,
    rng: Generator,
    progress: Progress,
) -> Labelling:
    """The rows that the fit holds keep their labels. `truth` is a classifier's."""
    (n_rows, width), mixture_fit = source.shape, fitted.mixture_fit
    narrowest: Any = np.min_scalar_type(-1 - len(mixture_fit.order))
    labels, predicted = np.empty((2, n_rows), narrowest)
    overlaps = fitted.partition.contain is not None
    memberships = np.empty((n_rows, len(mixture_fit.order)), np.bool_) if overlaps else None
    by_position = np.argsort(fitted.rows)
    held_rows, held_labels = fitted.rows[by_position], mixture_fit.labels[by_position]

    def label_block(rows: slice) -> tuple[Points, Ints]:
        """The scaled rows, and the positions of the atypical ones among them."""
        progress(rows.start / n_rows, "labelling the rows")
        block = source.read(rows)
        block = to_scaled(zero_filled(block) if source.sparse else block, fitted.table.scaling)
        known = None if truth is None else truth[rows]
        labels[rows], predicted[rows], log_density, inside = fitted.label(block, known)
        held = slice(*np.searchsorted(held_rows, [rows.start, rows.stop]))
        labels[held_rows[held]] = held_labels[held]
        if memberships is not None:
            memberships[rows] = inside
        if not most_atypical:
            return block, held_rows[:0]
        atypical = np.flatnonzero(mixture_fit.rule.atypical(labels[rows], log_density))
        return block, atypical[~np.isnan(dense(block[atypical])).any(axis=1)]

    reservoir, every_block = _Reservoir(most_atypical, width, rng.random), blocks(source)
    for some in slices(len(every_block), BLOCKS_IN_MEMORY):
        labelled = map_items(label_block, every_block[some])
        for rows in every_block[some]:
            block, atypical = labelled.pop(0)  # so that its memory serves the next blocks
            accumulator.add(rows, block, labels[rows])
            if len(atypical):
                reservoir.offer(rows.start + atypical, dense(block[atypical]))
    return Labelling(labels, predicted, memberships, accumulator.statistics(), reservoir.atypical())


class _Reservoir:
    """An even sample of the rows that are offered: those of the lowest random keys."""

    def __init__(self, limit: int, width: int, draw: Callable[[int], Floats]) -> None:
        self._limit, self._draw, self._offered = limit, draw, 0
        self._keys, self._rows = np.zeros(0), np.zeros(0, dtype=np.int64)
        self._points = np.zeros((0, width))

    def offer(self, rows: Ints, points: Floats) -> None:
        self._offered += len(rows)
        keys = np.append(self._keys, self._draw(len(rows)))
        kept = np.sort(np.argsort(keys)[: self._limit])
        self._keys, self._rows = keys[kept], np.append(self._rows, rows)[kept]
        self._points = np.vstack([self._points, points])[kept]

    def atypical(self) -> AtypicalRows:
        return AtypicalRows(self._rows, self._points, self._offered)
