"""Writes a set of arrays a block at a time, without knowing how long they will be."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext

import numpy as np
from sqlalchemy import Connection

from app.store.arrays import Array, Layout, bytes_of
from app.store.arrays.sinks import ChunkSink, Sink, Transaction
from app.store.sql.tables import arrays

_TOUCH_SECONDS = 30
"""How often a slow writer shows that it is alive. Far less than ABANDONED_SECONDS."""


class Draft:
    """From `ArraySets.draft` or `draft_within`. For one thread, and useless after an error."""

    def __init__(self, owner_id: str, sink: Sink, transaction: Transaction) -> None:
        self.owner_id = owner_id
        self._sink = sink
        self._transaction = transaction
        self._layouts: dict[str, Layout] = {}
        self._whole: set[str] = set()
        self._touched_at = time.monotonic()

    def append(self, name: str, block: Array) -> None:
        """More rows of an array. Its first block decides its type and the shape of a row."""
        empty = Layout(block.dtype.newbyteorder("<"), (0, *block.shape[1:]))
        dtype, (n_rows, *row_shape) = self._layouts.get(name, empty)
        if name in self._whole:
            raise ValueError(f"The array {name} was already written whole.")
        if block.shape[1:] != tuple(row_shape) or not np.can_cast(block.dtype, dtype):
            raise ValueError(f"Rows of {block.dtype}{block.shape[1:]} do not fit the array {name}.")
        self._layouts[name] = Layout(dtype, (n_rows + len(block), *row_shape))
        self._sink.add(name, bytes_of(np.ascontiguousarray(block, dtype)))
        self.touch()

    def write(self, named: Mapping[str, Array | None]) -> None:
        """Whole arrays. Those that are None are left out."""
        for name, array in named.items():
            if array is not None:
                self.append(name, array)
                self._whole.add(name)
                self._sink.end(name)

    def touch(self) -> None:
        """Keep the sweeper away. It is cheap enough to call in any loop."""
        if time.monotonic() > self._touched_at + _TOUCH_SECONDS:
            with self._transaction():
                self._touched_at = time.monotonic()

    def finish(self) -> None:
        """Store what is still in the buffer, and make the arrays readable."""
        self._sink.close()
        rows = [layout.row(self.owner_id, name) for name, layout in self._layouts.items()]
        with self._transaction() as connection:
            self._sink.record(connection)
            if rows:
                connection.execute(arrays.insert(), rows)


@contextmanager
def draft_within(connection: Connection, owner_id: str) -> Iterator[Draft]:
    """Write arrays a block at a time, always into SQL, and all in the caller's transaction."""

    def transaction() -> nullcontext[Connection]:
        return nullcontext(connection)

    draft = Draft(owner_id, ChunkSink(owner_id, transaction), transaction)
    yield draft
    draft.finish()
