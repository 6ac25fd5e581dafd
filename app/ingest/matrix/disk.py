"""Arrays and strings that stay in a file, and are read by ranges of rows.

They are not memory-mapped, since every mapped page that is touched counts as the process's own.
"""

import math
import weakref
from tempfile import SpooledTemporaryFile
from typing import IO, Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from app.ingest.frame import Column, joined

_HELD_BYTES = 2**24
"""A scratch array stays in memory up to this size, so a small upload touches no disk."""
_TILE_SIDE = 1024
"""Of the squares in which a matrix is transposed: each read or write is of some kilobytes."""


class DiskArray:
    """A C-ordered array that begins `offset` bytes into a file."""

    def __init__(
        self, file: IO[bytes], dtype: DTypeLike, shape: tuple[int, ...], offset: int = 0
    ) -> None:
        self._file, self._offset = file, offset
        self.dtype, self.shape = np.dtype(dtype), shape

    @classmethod
    def scratch(cls, dtype: DTypeLike, *row_shape: int) -> Self:
        """An array without rows, in a temporary file that lasts as long as it does."""
        file = SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        array = cls(file, dtype, (0, *row_shape))
        weakref.finalize(array, file.close)
        return array

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        wanted = range(len(self))[rows]
        block = np.empty((len(wanted), *self.shape[1:]), self.dtype)
        self._read(block, wanted.start)
        return block

    def append(self, block: NDArray[Any]) -> None:
        self._write(block, len(self))
        self.shape = len(self) + len(block), *self.shape[1:]

    def transposed(self) -> "DiskArray":
        """A scratch copy of a matrix, with its columns for rows."""
        n_rows, n_columns = self.shape
        width = min(n_columns, max(_TILE_SIDE, _TILE_SIDE**2 // max(n_rows, 1)))
        height = _TILE_SIDE**2 // width
        result = DiskArray.scratch(self.dtype, n_rows)
        result.shape = n_columns, n_rows
        for left in range(0, n_columns, width):
            for top in range(0, n_rows, height):
                shape = min(height, n_rows - top), min(width, n_columns - left)
                tile = np.empty(shape, self.dtype)
                for row, run in enumerate(self._runs(tile), top):
                    self._read(run, row, left)
                for row, run in enumerate(result._runs(np.ascontiguousarray(tile.T)), left):
                    result._write(run, row, top)
        return result

    def _runs(self, tile: NDArray[Any]) -> list[NDArray[Any]]:
        """The parts of a tile that are each in one piece in the file."""
        return [tile] if tile.shape[1] == self.shape[1] else list(tile)

    def _read(self, target: NDArray[Any], row: int, column: int = 0) -> None:
        self._seek(row, column)
        if self._file.readinto(_bytes_of(target)) != target.nbytes:  # type: ignore[attr-defined]
            raise EOFError("The file ends before the array does.")

    def _write(self, values: NDArray[Any], row: int, column: int = 0) -> None:
        self._seek(row, column)
        self._file.write(_bytes_of(np.ascontiguousarray(values, self.dtype)))

    def _seek(self, row: int, column: int) -> None:
        position = row * math.prod(self.shape[1:]) + column
        self._file.seek(self._offset + position * self.dtype.itemsize)


class DiskTexts:
    """Strings, kept as Arrow keeps them: their bytes end to end, and where each begins."""

    def __init__(self) -> None:
        self._bytes, self._starts = DiskArray.scratch(np.uint8), DiskArray.scratch(np.int64)
        self._starts.append(np.zeros(1))

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, rows: slice) -> list[str]:
        wanted = range(len(self))[rows]
        starts = self._starts[wanted.start : wanted.stop + 1]
        buffers = starts - starts[0], self._bytes[starts[0] : starts[-1]]
        column = pa.LargeStringArray.from_buffers(len(wanted), *map(pa.py_buffer, buffers))
        texts: list[str] = column.to_numpy(zero_copy_only=False).tolist()
        return texts

    def append(self, texts: Column) -> None:
        """`texts` are strings, at least one, and none of them null."""
        texts = joined([texts])  # A fresh array, whose bytes begin where its buffer does.
        ends = np.cumsum(pc.binary_length(texts).to_numpy(), dtype=np.int64)
        self._starts.append(len(self._bytes) + ends)
        self._bytes.append(np.frombuffer(texts.buffers()[2], np.uint8, ends[-1]))


def _bytes_of(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
