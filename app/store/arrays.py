"""NumPy arrays in the database: raw little-endian bytes, cut into chunks."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any, TypeAlias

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
        content = _bytes_of(np.ascontiguousarray(array, _stored(array)))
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
        found = connection.execute(select(arrays).where(arrays.c.owner_id == owner_id))
        self._layouts = {row.name: (np.dtype(row.dtype), row.shape) for row in found}

    def __contains__(self, name: str) -> bool:
        return name in self._layouts

    def optional(self, name: str, rows: slice = slice(None)) -> Array | None:
        return self.read(name, rows) if name in self else None

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """Consecutive rows of an array. Only their chunks are fetched, each straight into place."""
        if name not in self:
            raise VanishedError
        dtype, (n_rows, *row_shape) = self._layouts[name]
        wanted = range(n_rows)[rows]
        array = np.empty((len(wanted), *row_shape), dtype)
        target, filled = _bytes_of(array), 0
        offset = wanted.start * dtype.itemsize * prod(row_shape)
        while filled < len(target):
            position, skip = divmod(offset + filled, CHUNK_BYTES)
            key = {"owner_id": self._owner_id, "name": name, "position": position}
            data = self._connection.scalar(_CHUNK, key)
            if data is None:
                raise VanishedError
            piece = memoryview(data)[skip : skip + len(target) - filled]
            target[filled : filled + len(piece)] = piece
            filled += len(piece)
        return array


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


def _bytes_of(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
