"""NumPy arrays in the database: raw little-endian bytes, cut into chunks.

These go in the caller's transaction, which suits small arrays. `array_sets` is for large ones.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, select

from app.store.sql.tables import arrays, chunks

Array: TypeAlias = NDArray[Any]

CHUNK_BYTES = 2**20
"""Part of the stored format. Small enough to stay in the processor's cache between copies."""

_CHUNK = (
    select(chunks.c.data)
    .where(*(column == bindparam(column.name) for column in chunks.primary_key))
    .execution_options(binary=True)
)


class VanishedError(Exception):
    """The arrays were deleted while they were being read."""


class Layout(NamedTuple):
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @property
    def n_bytes(self) -> int:
        return self.dtype.itemsize * prod(self.shape)

    def row(self, owner_id: str, name: str) -> dict[str, Any]:
        """For the arrays table."""
        return {"owner_id": owner_id, "name": name, "dtype": self.dtype.str, "shape": self.shape}

    def room_for(self, rows: slice) -> tuple[Array, int]:
        """An empty array for consecutive rows, and the offset of their first byte."""
        n_rows, *row_shape = self.shape
        wanted = range(n_rows)[rows]
        offset = wanted.start * self.dtype.itemsize * prod(row_shape)
        return np.empty((len(wanted), *row_shape), self.dtype), offset


def write(connection: Connection, owner_id: str, named: Mapping[str, Array | None]) -> None:
    """Store arrays in the caller's transaction. Those that are None are left out."""
    for name, array in named.items():
        if array is None:
            continue
        stored = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        connection.execute(arrays.insert(), Layout(stored.dtype, array.shape).row(owner_id, name))
        if rows := chunk_rows(owner_id, name, 0, bytes_of(stored)):
            connection.execute(chunks.insert(), rows)


def chunk_rows(owner_id: str, name: str, start: int, content: memoryview) -> list[dict[str, Any]]:
    """For an array's bytes from `start`, where a chunk begins. They are views, not copies."""
    return [
        {
            "owner_id": owner_id,
            "name": name,
            "position": (start + offset) // CHUNK_BYTES,
            "data": content[offset : offset + CHUNK_BYTES],
        }
        for offset in range(0, len(content), CHUNK_BYTES)
    ]


def delete(connection: Connection, owner_id: str) -> None:
    for table in (arrays, chunks):
        connection.execute(table.delete().where(table.c.owner_id == owner_id))


class Reader:
    """The arrays of one owner."""

    def __init__(self, connection: Connection, owner_id: str) -> None:
        self._connection = connection
        self._owner_id = owner_id
        self._layouts = layouts_of(connection, owner_id)

    def __contains__(self, name: str) -> bool:
        return name in self._layouts

    def optional(self, name: str, rows: slice = slice(None)) -> Array | None:
        return self.read(name, rows) if name in self else None

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """Consecutive rows of an array. Only their chunks are fetched, each straight into place."""
        if name not in self:
            raise VanishedError
        array, offset = self._layouts[name].room_for(rows)
        copy_chunks(self._connection, self._owner_id, name, offset, bytes_of(array))
        return array


def layouts_of(connection: Connection, owner_id: str) -> dict[str, Layout]:
    found = connection.execute(select(arrays).where(arrays.c.owner_id == owner_id))
    return {row.name: Layout(np.dtype(row.dtype), tuple(row.shape)) for row in found}


def copy_chunks(
    connection: Connection, owner_id: str, name: str, offset: int, target: memoryview
) -> None:
    """Fill the target with the array's bytes from `offset` on."""
    filled = 0
    while filled < len(target):
        position, skip = divmod(offset + filled, CHUNK_BYTES)
        data = connection.scalar(_CHUNK, {"owner_id": owner_id, "name": name, "position": position})
        if data is None:
            raise VanishedError
        piece = memoryview(data)[skip : skip + len(target) - filled]
        target[filled : filled + len(piece)] = piece
        filled += len(piece)


def narrowed(labels: Array) -> Array:
    """Integers from -1 upwards, in the smallest type that holds them."""
    return labels.astype(np.min_scalar_type(-1 - max(int(labels.max(initial=0)), 0)))


def pack_texts(texts: Sequence[str]) -> Array:
    """Strings as an array: the bytes of a JSON list."""
    return np.frombuffer(orjson.dumps(list(texts)), np.uint8)


def unpack_texts(packed: Array) -> list[str]:
    texts: list[str] = orjson.loads(packed.data)
    return texts


def bytes_of(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
