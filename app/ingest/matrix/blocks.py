"""A matrix that is gone over a block of rows at a time, as often as need be."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csr_array

from app.ingest.matrix.disk import DiskArray
from core.numerics.arrays import Ints, Points, sample_rows

BLOCK_VALUES = 2**20
"""Some megabytes: enough to amortise a call. No result depends on it."""
BLOCK_ROWS = 2**14
"""However few its values, a row has its label and its id, as Python strings."""
SAMPLE_VALUES = 2**23
"""The most that is held of a matrix to judge it by, such as for its medians: 64 MB."""
_LEAST_SAMPLE_ROWS = 16
"""Of a matrix so wide that fewer would fit."""

_Rows_co = TypeVar("_Rows_co", covariant=True)
Array = NDArray[Any] | DiskArray


class Sliceable(Protocol[_Rows_co]):
    def __getitem__(self, rows: slice, /) -> _Rows_co: ...


@dataclass(frozen=True)
class Blocks:
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    """float32 where the file holds no more, and otherwise float64."""
    n_stored: int | None
    """The values of a sparse matrix, at most. None for a dense one."""
    read: Callable[[], Iterator[Points]]
    """The blocks, in order. They may be views, and must not be changed."""

    @classmethod
    def of(cls, points: "Points | Array") -> Self:
        if isinstance(points, np.ndarray | DiskArray):
            return cls._dense(points)
        return cls.compressed(points.data, points.indices, points.indptr, points.shape[1])

    @classmethod
    def _dense(cls, points: Array) -> Self:
        (n_rows, width), dtype = points.shape, precision_of(points.dtype)

        def read() -> Iterator[Points]:
            step = min(BLOCK_ROWS, max(1, BLOCK_VALUES // max(width, 1)))
            for start in range(0, n_rows, step):
                with np.errstate(over="ignore", invalid="ignore"):
                    block = np.ascontiguousarray(points[start : start + step], dtype)
                yield block

        return cls((n_rows, width), dtype, None, read)

    @classmethod
    def compressed(
        cls, values: Array, indices: Array, starts: Array, width: int, first_index: int = 0
    ) -> Self:
        """From the three arrays of the CSR format."""
        n_rows, dtype = len(starts) - 1, precision_of(values.dtype)

        def read() -> Iterator[Points]:
            row = 0
            while row < n_rows:
                bounds = starts[row : row + BLOCK_ROWS + 1]
                first, bounds = int(bounds[0]), bounds - bounds[0]
                height = max(1, int(np.searchsorted(bounds, BLOCK_VALUES, side="right")) - 1)
                entries = slice(first, first + int(bounds[height]))
                parts = (
                    values[entries].astype(dtype),
                    (indices[entries] - first_index).astype(np.int32, copy=False),
                    bounds[: height + 1].astype(np.int32),
                )
                block = csr_array(parts, shape=(height, width))
                block.sort_indices()
                yield block
                row += height

        return cls((n_rows, width), dtype, len(values), read)

    @property
    def sparse(self) -> bool:
        return self.n_stored is not None

    @property
    def n_values(self) -> int:
        return self.shape[0] * self.shape[1] if self.n_stored is None else self.n_stored

    def __iter__(self) -> Iterator[tuple[slice, Points]]:
        """Each block, and the rows that it holds."""
        start = 0
        for block in self.read():
            yield slice(start, start + block.shape[0]), block
            start += block.shape[0]

    def mapped(self, change: Callable[[slice, Points], Points], **fields: Any) -> Self:
        """With `change` made to each block as it is read. `fields` are those that it alters."""
        return replace(self, read=lambda: (change(rows, block) for rows, block in self), **fields)

    def columns(self, positions: Ints) -> Self:
        """Only these, given in rising order."""

        def pick(_: slice, block: Points) -> Points:
            return block[:, positions] if self.sparse else np.take(block, positions, axis=1)

        return self.mapped(pick, shape=(self.shape[0], len(positions)))

    def head(self, n_rows: int) -> Points:
        """The first rows, in float64."""
        return self.take(np.arange(min(n_rows, self.shape[0])))

    def sample(self, most_rows: int) -> Points:
        """Random rows, the same at each call, in float64. All of them, if they fit."""
        n_rows = self.shape[0]
        fitting = SAMPLE_VALUES * n_rows // max(self.n_values * (2 if self.sparse else 1), 1)
        size = min(most_rows, max(fitting, _LEAST_SAMPLE_ROWS))
        return self.take(sample_rows(n_rows, size, np.random.default_rng(0)))

    def take(self, wanted: Ints) -> Points:
        """These rows, given in rising order, in float64."""

        def parts() -> Iterator[Points]:
            for rows, block in self:
                first, stop = np.searchsorted(wanted, [rows.start, rows.stop])
                yield block[wanted[first:stop] - rows.start]
                if stop == len(wanted):
                    return

        return replace(self, shape=(len(wanted), self.shape[1]), read=parts).whole()

    def whole(self) -> Points:
        """In memory, and in float64."""
        if self.sparse:
            return sparse.vstack(list(self.read()), format="csr", dtype=np.float64)
        points = np.empty(self.shape)
        for rows, block in self:
            points[rows] = block
        return points


def precision_of(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which numbers of this type are stored."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def values_of(points: Points) -> NDArray[Any]:
    """Those that are stored: all of a dense matrix, in its shape."""
    values: NDArray[Any] = points if isinstance(points, np.ndarray) else points.data
    return values


def with_values(points: Points, values: NDArray[Any]) -> Points:
    if isinstance(points, np.ndarray):
        return values
    return csr_array((values, points.indices, points.indptr), shape=points.shape)
