"""NumPy arrays in the database: raw little-endian bytes, cut into chunks.

These go in the caller's transaction, which suits small arrays. `array_sets` is for large ones.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, select

from app.store.tables import arrays, chunks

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

    def room_for(self, rows: slice) -> tuple[Array, int]:
        """An empty array for consecutive rows, and the offset of their first byte."""
        n_rows, *row_shape = self.shape
        wanted = range(n_rows)[rows]
        offset = wanted.start * self.dtype.itemsize * prod(row_shape)
        return np.empty((len(wanted), *row_shape), self.dtype), offset


def write(connection: Connection, owner_id: str, named: Mapping[str, Array | None]) -> None:
    """Store arrays in the caller's transaction. Those that are None are left out."""
    describe(connection, owner_id, named)
    for batch in chunk_batches(owner_id, named):
        connection.execute(chunks.insert(), batch)


def describe(connection: Connection, owner_id: str, named: Mapping[str, Array | None]) -> None:
    layouts = [
        {"owner_id": owner_id, "name": name, "dtype": _stored(array).str, "shape": array.shape}
        for name, array in named.items()
        if array is not None
    ]
    if layouts:
        connection.execute(arrays.insert(), layouts)


def chunk_batches(
    owner_id: str, named: Mapping[str, Array | None], size: int = 16
) -> Iterator[list[dict[str, Any]]]:
    """Rows for the chunks table, `size` at a time. They are views of the arrays, not copies."""
    rows = []
    for name, array in named.items():
        if array is None:
            continue
        content = bytes_of(np.ascontiguousarray(array, _stored(array)))
        for position, start in enumerate(range(0, len(content), CHUNK_BYTES)):
            data = content[start : start + CHUNK_BYTES]
            rows.append({"owner_id": owner_id, "name": name, "position": position, "data": data})
    for start in range(0, len(rows), size):
        yield rows[start : start + size]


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


def _stored(array: Array) -> np.dtype[Any]:
    return array.dtype.newbyteorder("<")


def bytes_of(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
