"""Reads a set of arrays from wherever it lies, even while it is being moved."""

from collections import defaultdict
from collections.abc import Iterable, KeysView, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.store.arrays import Array, Layout, VanishedError, bytes_of, copy_chunks, layouts_of
from app.store.blobs import Blobs
from app.store.errors import BlobMissingError, BlobsUnsetError
from app.store.sql.database import Database
from app.store.sql.tables import extents

_TRIES = 3
"""A move makes one try fail. Only arrays that were deleted fail them all."""


class _Wanted(NamedTuple):
    name: str
    start: int
    """The first byte, within the array."""
    target: memoryview


class _Piece(NamedTuple):
    """The part of an object that fills a part of a target."""

    key: str
    span: range
    target: memoryview


class SetReader:
    """The arrays of one owner. It holds no connection, and threads may share it."""

    def __init__(self, database: Database, blobs: Blobs | None, owner_id: str) -> None:
        self._database = database
        self._blobs = blobs
        self._owner_id = owner_id
        with database.read() as connection:
            self._layouts = layouts_of(connection, owner_id)

    def __contains__(self, name: str) -> bool:
        return name in self._layouts

    @property
    def names(self) -> KeysView[str]:
        return self._layouts.keys()

    def shape(self, name: str) -> tuple[int, ...]:
        return self._layout(name).shape

    def dtype(self, name: str) -> np.dtype[Any]:
        return self._layout(name).dtype

    def optional(self, name: str, rows: slice = slice(None)) -> Array | None:
        return self.read(name, rows) if name in self else None

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """Consecutive rows of an array. Only their bytes are fetched."""
        array, start = self._layout(name).room_for(rows)
        self._fill([_Wanted(name, start, bytes_of(array))])
        return array

    def read_many(self, names: Iterable[str]) -> dict[str, Array]:
        """Whole arrays. Those that were written together take one request."""
        found = {name: np.empty(self.shape(name), self.dtype(name)) for name in names}
        self._fill([_Wanted(name, 0, bytes_of(array)) for name, array in found.items()])
        return found

    def byte_blocks(self, name: str, size: int) -> Iterable[memoryview]:
        """An array as it is stored, `size` bytes at a time."""
        n_bytes = self._layout(name).n_bytes
        for start in range(0, n_bytes, size):
            block = memoryview(bytearray(min(size, n_bytes - start)))
            self._fill([_Wanted(name, start, block)])
            yield block

    def _layout(self, name: str) -> Layout:
        if name not in self:
            raise VanishedError
        return self._layouts[name]

    def _fill(self, wanted: Sequence[_Wanted]) -> None:
        for _ in range(_TRIES):
            try:
                self._try_to_fill(wanted)
            except VanishedError:
                continue
            return
        raise VanishedError

    def _try_to_fill(self, wanted: Sequence[_Wanted]) -> None:
        pieces: list[_Piece] = []
        with self._database.read() as connection:
            for each in wanted:
                # Chunks beside extents are a move's, and may be incomplete.
                if found := self._pieces(connection, each):
                    pieces += found
                else:
                    copy_chunks(connection, self._owner_id, *each)
        by_object = defaultdict(list)
        for piece in pieces:
            by_object[piece.key].append(piece)
        for key, together in by_object.items():
            first = min(piece.span.start for piece in together)
            content = self._fetch(key, range(first, max(piece.span.stop for piece in together)))
            for _, span, target in together:
                target[:] = content[span.start - first : span.stop - first]

    def _pieces(self, connection: Connection, wanted: _Wanted) -> list[_Piece]:
        name, start, target = wanted
        stop, pieces = start + len(target), []
        overlapping = select(extents).where(
            extents.c.owner_id == self._owner_id,
            extents.c.name == name,
            extents.c.start < stop,
            extents.c.start + extents.c.size > start,
        )
        for extent in connection.execute(overlapping) if target else ():
            first, last = max(start, extent.start), min(stop, extent.start + extent.size)
            shift = extent.object_start - extent.start
            span = range(first + shift, last + shift)
            pieces.append(_Piece(extent.object_key, span, target[first - start : last - start]))
        return pieces

    def _fetch(self, key: str, span: range) -> memoryview:
        if self._blobs is None:
            raise BlobsUnsetError
        try:
            return self._blobs.read(key, span)
        except BlobMissingError:
            still_named = select(extents.c.name).where(
                extents.c.owner_id == self._owner_id, extents.c.object_key == key
            )
            with self._database.read() as connection:
                if connection.scalar(still_named.limit(1)) is None:
                    raise VanishedError from None
            raise
