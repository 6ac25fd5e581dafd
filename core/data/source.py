"""Rows that need not be in memory together, and are read a block at a time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array, vstack

from core.numerics.arrays import Ints, Points, is_sparse
from core.numerics.parallel import map_items, slices
from core.progress import Progress

BLOCK_VALUES = 1 << 20
"""Read at once: 8 MB, beside which the cost of asking for them is small."""
MOST_BLOCK_ROWS = 1 << 16
"""In narrow data, what is worked out for each row outweighs the row."""


class RowSource(Protocol):
    @property
    def shape(self) -> tuple[int, ...]:
        """(rows, features)."""

    @property
    def size(self) -> int:
        """Stored numbers: fewer than rows × features in sparse data."""

    @property
    def sparse(self) -> bool: ...

    def read(self, rows: slice) -> Points:
        """In single or double precision, with NaN for a gap. It is called from any thread."""


@dataclass(frozen=True)
class InMemory:
    points: Points

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points.shape

    @property
    def size(self) -> int:
        return int(self.points.size)

    @property
    def sparse(self) -> bool:
        return is_sparse(self.points)

    def read(self, rows: slice) -> Points:
        return self.points if rows == slice(0, self.shape[0]) else self.points[rows]


def blocks(source: RowSource) -> list[slice]:
    n_rows = source.shape[0]
    step = BLOCK_VALUES * n_rows // max(source.size, 1)
    return slices(n_rows, min(max(step, 1), MOST_BLOCK_ROWS))


def gather(source: RowSource, samples: list[Ints], progress: Progress) -> list[Points]:
    """The rows of each sample of rising positions, in double precision. It takes one pass."""

    def pick(block: slice) -> list[Points]:
        progress(block.start / source.shape[0], "drawing a sample")
        within = [
            rows[slice(*np.searchsorted(rows, [block.start, block.stop]))] for rows in samples
        ]
        points = source.read(block)
        return [points[rows - block.start] for rows in within]

    pieces = zip(*map_items(pick, blocks(source)), strict=True)
    if source.sparse:
        return [csr_array(vstack(each), dtype=np.float64) for each in pieces]
    return [np.concatenate(each, dtype=np.float64) for each in pieces]
