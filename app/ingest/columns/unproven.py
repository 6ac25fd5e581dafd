"""Columns that are empty in a file's first rows, and so are judged by all the rows that follow."""

from collections.abc import Callable

import numpy as np

from app.ingest.columns.numerals import Cells
from app.ingest.errors import IngestError
from app.ingest.matrix.blocks import Blocks
from core.numerics.arrays import LARGEST_VALUE, Points


class Unproven:
    """One with more words than numbers is text, and is left out. In others, a word is a fault."""

    def __init__(self, positions: list[int]) -> None:
        """`positions` are among the columns of the cells."""
        self._positions = np.array(positions, np.int64)
        self._n_numbers, self._n_words = np.zeros((2, len(positions)), np.int64)
        self._first_faults: dict[int, IngestError] = {}

    def add(self, cells: Cells, fault_at: Callable[[int, int], IngestError]) -> None:
        """Count these rows, and blank the faulty cells. `fault_at` takes a row and a position."""
        if not self._positions.size:
            return
        values = cells.values[:, self._positions]
        is_faulty = np.abs(values) > LARGEST_VALUE
        self._n_numbers += np.count_nonzero(~np.isnan(values), axis=0)
        if cells.words is not None:
            words = cells.words[:, self._positions]
            self._n_words += words.sum(axis=0)
            is_faulty |= words
        for k in np.flatnonzero(is_faulty.any(axis=0)).tolist():
            position = int(self._positions[k])
            if k not in self._first_faults:
                self._first_faults[k] = fault_at(int(is_faulty[:, k].argmax()), position)
            cells.values[is_faulty[:, k], position] = np.nan
            if cells.words is not None:
                cells.words[:, position] = False

    def judged(self, points: Blocks, columns: list[int]) -> Blocks:
        """With the text all missing. `columns` has the place in `points` of each position."""
        is_text = self._n_words > self._n_numbers
        for k in sorted(self._first_faults):
            if not is_text[k]:
                raise self._first_faults[k]
        is_blank = np.zeros(points.shape[1], np.bool_)
        is_blank[[columns[k] for k in self._positions[is_text & (self._n_numbers > 0)]]] = True

        def blanked(_: slice, block: Points) -> Points:
            return np.where(is_blank, np.nan, block)

        return points.mapped(blanked) if is_blank.any() else points
