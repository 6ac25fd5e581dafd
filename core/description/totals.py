"""Each cluster's moments and category counts, added up a block of rows at a time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core.data.categories import UNKNOWN, Annotation
from core.data.table import Table
from core.numerics.arrays import OUTLIER, Floats, Ints, Points, dense
from core.numerics.parallel import kernel


class Totals(NamedTuple):
    """(k + 1, d) each, over the known cells of each cluster's rows. The outliers' come last."""

    counts: Floats
    means: Floats
    squares: Floats
    """About the means."""


class Tally(NamedTuple):
    """How often each value of a column occurs in each cluster."""

    name: str
    values: Sequence[str]
    counts: Ints
    """(k + 1, values). The outliers' come last."""


class Statistics(NamedTuple):
    sizes: Ints
    """(k + 1,). The outliers' comes last."""
    totals: Totals
    tallies: list[Tally]
    """Of the categorical features, and then of the annotations."""

    def take(self, order: Ints) -> "Statistics":
        """With the clusters in this order."""
        order = np.append(order, len(order))
        return Statistics(
            self.sizes[order],
            Totals(*(each[order] for each in self.totals)),
            [each._replace(counts=each.counts[order]) for each in self.tallies],
        )


class Accumulator:
    """Rows are added one by one, so the sums do not depend on how they are cut into blocks."""

    def __init__(
        self,
        table: Table,
        labels: Ints,
        categories: Mapping[str, Sequence[str]],
        annotations: Sequence[Annotation],
    ) -> None:
        """`table` holds rows of every cluster, and `categories` is in the features' order."""
        count, width = int(labels.max()) + 2, table.observed.shape[1]
        self._coding, self._annotations = table.coding, annotations
        self._sizes = np.zeros(count, dtype=np.int64)
        self._gaps, self._sums, self._squares = np.zeros((3, count, width))
        # Summed about a row of each group, dense values lose no digits to a large mean.
        self._anchors = np.zeros((count, width))
        if isinstance(table.complete, np.ndarray):
            some_row = np.zeros(count, dtype=np.int64)
            some_row[labels] = np.arange(len(labels))
            self._anchors = table.complete[some_row]
        columns = [*categories.items(), *((each.name, each.values) for each in annotations)]
        self._tallies = [
            Tally(name, values, np.zeros((count, len(values)), dtype=np.int64))
            for name, values in columns
        ]

    def add(self, rows: slice, block: Points, labels: Ints) -> None:
        """`block` is these `rows` of the dataset: scaled, with NaN for a gap."""
        groups = np.where(labels == OUTLIER, len(self._sizes) - 1, labels.astype(np.int64))
        self._sizes += np.bincount(groups, minlength=len(self._sizes))
        if isinstance(block, np.ndarray):
            add_offsets(block, groups, self._anchors, self._gaps, self._sums, self._squares)
        else:
            cells = np.repeat(groups, np.diff(block.indptr)), block.indices
            np.add.at(self._sums, cells, block.data)
            np.add.at(self._squares, cells, block.data**2)
        coded = list(self._coding.codes(dense(block)).T) if self._coding.levels else []
        coded += [each.codes[rows] for each in self._annotations]
        for tally, codes in zip(self._tallies, coded, strict=True):
            known = codes != UNKNOWN
            np.add.at(tally.counts, (groups[known], codes[known]), 1)

    def statistics(self) -> Statistics:
        counts = self._sizes[:, None] - self._gaps
        shifts = self._sums / np.maximum(counts, 1)
        squares = np.maximum(self._squares - counts * shifts**2, 0)
        return Statistics(
            self._sizes, Totals(counts, self._anchors + shifts, squares), self._tallies
        )


@kernel
def add_offsets(
    block: Floats, groups: Ints, anchors: Floats, gaps: Floats, sums: Floats, squares: Floats
) -> None:
    """Add each row's offset from its group's anchor to the group's row of the last three."""
    for i in range(len(block)):
        row, group = block[i], groups[i]
        anchor, gap, total, square = anchors[group], gaps[group], sums[group], squares[group]
        for j in range(len(row)):
            is_gap = np.isnan(row[j])
            offset = 0.0 if is_gap else row[j] - anchor[j]
            gap[j] += is_gap
            total[j] += offset
            square[j] += offset * offset
