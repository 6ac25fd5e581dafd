"""Where the bytes of arrays go as they are written: into chunks in SQL, or into objects."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from sqlalchemy import Connection

from app.store.arrays import CHUNK_BYTES, chunk_rows
from app.store.blobs import Blobs
from app.store.sql.tables import chunks, extents

BUFFER_BYTES = 16 * CHUNK_BYTES
"""The size of an object, and of a transaction. At this size S3 spends its time on the transfer and
not on the request, and SQLite's other writers wait only briefly."""
LAST_OBJECT = "last"
"""The name of a folder's last object, which shows that its writer finished."""

Transaction = Callable[[], AbstractContextManager[Connection]]
"""Begins one, or raises if the writer has lost its right to write."""


class Sink(ABC):
    """Gathers the bytes of one owner's arrays, and stores them whenever its buffer is full."""

    def __init__(self, owner_id: str, transaction: Transaction) -> None:
        self._owner_id = owner_id
        self._transaction = transaction
        self._waiting: dict[str, bytearray] = {}
        self._stored: Counter[str] = Counter()
        self._ended: set[str] = set()
        self._room = BUFFER_BYTES

    def add(self, name: str, content: memoryview) -> None:
        while content:
            piece, content = content[: self._room], content[self._room :]
            self._waiting.setdefault(name, bytearray()).extend(piece)
            self._room -= len(piece)
            if not self._room:
                self._flush()
                self._room = BUFFER_BYTES

    def end(self, name: str) -> None:
        """That array will grow no more."""
        self._ended.add(name)

    @abstractmethod
    def close(self) -> None:
        """Store what is still waiting."""

    @abstractmethod
    def record(self, connection: Connection) -> None:
        """After `close`: note where the bytes lie, in the transaction that makes them readable."""

    @abstractmethod
    def _flush(self) -> None: ...

    def _take(self, name: str, n_bytes: int) -> tuple[int, memoryview]:
        """The first of the array's waiting bytes, after their offset in it."""
        waiting, start = self._waiting.pop(name), self._stored[name]
        if rest := waiting[n_bytes:]:
            self._waiting[name] = rest
        self._stored[name] += n_bytes
        return start, memoryview(waiting)[:n_bytes]


class ChunkSink(Sink):
    def close(self) -> None:
        self._ended.update(self._waiting)
        self._flush()

    def record(self, connection: Connection) -> None:
        """A chunk is found by its position alone."""

    def _flush(self) -> None:
        rows = []
        for name, waiting in list(self._waiting.items()):
            # Only an array's last chunk may be short.
            held_back = 0 if name in self._ended else len(waiting) % CHUNK_BYTES
            rows += chunk_rows(self._owner_id, name, *self._take(name, len(waiting) - held_back))
        if rows:
            with self._transaction() as connection:
                connection.execute(chunks.insert(), rows)


class ObjectSink(Sink):
    """An object holds what waited of each array, end to end, so small arrays share a request."""

    def __init__(self, owner_id: str, transaction: Transaction, blobs: Blobs, folder: str) -> None:
        super().__init__(owner_id, transaction)
        self._blobs = blobs
        self._folder = folder
        self._n_objects = 0
        self._extents: list[dict[str, Any]] = []

    def close(self) -> None:
        self._put(LAST_OBJECT)

    def record(self, connection: Connection) -> None:
        if self._extents:
            connection.execute(extents.insert(), self._extents)

    def _flush(self) -> None:
        self._put(f"{self._n_objects:06d}")
        self._n_objects += 1

    def _put(self, object_name: str) -> None:
        with self._transaction():  # Only to be sure that the folder is still this writer's.
            pass
        key, pieces, size = f"{self._folder}/{object_name}", [], 0
        for name, waiting in list(self._waiting.items()):
            start, piece = self._take(name, len(waiting))
            place = {"object_key": key, "object_start": size, "size": len(piece)}
            self._extents.append({"owner_id": self._owner_id, "name": name, "start": start} | place)
            pieces.append(piece)
            size += len(piece)
        self._blobs.put(key, b"".join(pieces))
