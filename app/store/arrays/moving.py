"""Moves datasets and scores between SQL and object storage, beside a running service.

One owner's bytes are copied, one transaction switches its readers over, and only then is the old
copy removed. Readers use extents wherever there are any, so a move may be stopped at any point.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from math import ceil
from typing import NamedTuple

from sqlalchemy import Connection, exists, func, select, union
from sqlalchemy.exc import IntegrityError

from app.store.arrays import CHUNK_BYTES, VanishedError, layouts_of
from app.store.arrays.sets import ArraySets, delete_some_chunks
from app.store.arrays.sinks import BUFFER_BYTES, ChunkSink, ObjectSink, Sink
from app.store.blobs import Blobs
from app.store.errors import ConflictError, DraftLostError
from app.store.sql.database import Database
from app.store.sql.tables import Now, array_sets, arrays, chunks, datasets, extents, jobs, new_id

_ANOTHER_MOVE = "Another move is at work on the same data. Let it end, then run this one again."


class Moved(NamedTuple):
    owner_id: str
    n_bytes: int


class Mover:
    def __init__(self, database: Database, blobs: Blobs) -> None:
        self._database = database
        self._blobs = blobs
        self._sets = ArraySets(database, blobs)

    def to_blobs(self) -> Iterator[Moved]:
        """Everything but models, and what is still being written."""
        finished = union(
            select(datasets.c.id).where(datasets.c.hidden_at.is_(None)),
            select(jobs.c.id).where(jobs.c.status == "succeeded"),
            select(array_sets.c.id).where(array_sets.c.state == "kept"),
        ).subquery()
        in_sql = select(finished.c.id).where(exists().where(chunks.c.owner_id == finished.c.id))
        with self._database.read() as connection:
            owner_ids = sorted(connection.scalars(in_sql))
        for owner_id in owner_ids:
            with suppress(VanishedError, DraftLostError):  # It was deleted meanwhile.
                yield Moved(owner_id, self._move_out(owner_id))
            self._database.shrink()

    def to_database(self) -> Iterator[Moved]:
        with self._database.read() as connection:
            owner_ids = sorted(connection.scalars(select(extents.c.owner_id).distinct()))
        self._sets.sweep()  # What a stopped move had still to delete.
        for owner_id in owner_ids:
            with suppress(VanishedError):
                yield Moved(owner_id, self._move_back(owner_id))
            self._sets.sweep()

    def _move_out(self, owner_id: str) -> int:
        with self._database.read() as connection:
            is_switched = _has_extents(connection, owner_id)
        n_bytes = 0
        if not is_switched:
            set_id = new_id("moved")
            sink = ObjectSink(owner_id, partial(self._sets.touching, set_id), self._blobs, set_id)
            with self._sets.reserved(set_id, parent_id=owner_id):
                n_bytes = self._copy(owner_id, sink)
                with self._database.write() as connection:
                    self._sets.keep(connection, set_id)
                    _lock(connection, owner_id, has_extents=False)
                    sink.record(connection)
        self._delete_chunks(owner_id)
        return n_bytes

    def _move_back(self, owner_id: str) -> int:
        self._delete_chunks(owner_id)  # Of a move that was stopped.
        try:
            sink = ChunkSink(owner_id, partial(self._while_in_blobs, owner_id))
            n_bytes = self._copy(owner_id, sink)
        except IntegrityError:
            raise ConflictError(_ANOTHER_MOVE) from None
        with self._database.write() as connection:
            _discard_folders(connection, owner_id)
            _lock(connection, owner_id, has_extents=True)
            if not _has_all_chunks(connection, owner_id):
                raise ConflictError(_ANOTHER_MOVE)
            connection.execute(extents.delete().where(extents.c.owner_id == owner_id))
        return n_bytes

    def _copy(self, owner_id: str, sink: Sink) -> int:
        reader, n_bytes = self._sets.reader(owner_id), 0
        # The arrays of a block of scores, `rows.7` and `labels.7`, are read together.
        for name in sorted(reader.names, key=lambda name: name.split(".")[::-1]):
            for block in reader.byte_blocks(name, BUFFER_BYTES):
                sink.add(name, block)
                n_bytes += len(block)
            sink.end(name)
        sink.close()
        return n_bytes

    def _delete_chunks(self, owner_id: str) -> None:
        is_left = True
        while is_left:
            with self._while_in_blobs(owner_id) as connection:
                is_left = delete_some_chunks(connection, owner_id)

    @contextmanager
    def _while_in_blobs(self, owner_id: str) -> Iterator[Connection]:
        """A transaction in which no reader needs the owner's chunks."""
        with self._database.write() as connection:
            _lock(connection, owner_id, has_extents=True)
            yield connection


def _lock(connection: Connection, owner_id: str, *, has_extents: bool) -> None:
    """Hold off deletion and other moves, and make sure that neither came first."""
    unchanged = arrays.update().where(arrays.c.owner_id == owner_id).values(dtype=arrays.c.dtype)
    if not connection.execute(unchanged).rowcount:
        raise VanishedError
    if _has_extents(connection, owner_id) != has_extents:
        raise ConflictError(_ANOTHER_MOVE)


def _has_extents(connection: Connection, owner_id: str) -> bool:
    return bool(connection.scalar(select(exists().where(extents.c.owner_id == owner_id))))


def _has_all_chunks(connection: Connection, owner_id: str) -> bool:
    layouts = layouts_of(connection, owner_id).values()
    n_chunks = connection.scalar(select(func.count()).where(chunks.c.owner_id == owner_id))
    return n_chunks == sum(ceil(layout.n_bytes / CHUNK_BYTES) for layout in layouts)


def _discard_folders(connection: Connection, owner_id: str) -> None:
    """Leave the folders of the owner's extents to the sweeper, but not the owner's own set."""
    keys = connection.scalars(select(extents.c.object_key).where(extents.c.owner_id == owner_id))
    for folder in {key.partition("/")[0] for key in keys}:
        holder = array_sets.c.folder == folder
        connection.execute(array_sets.delete().where(holder, array_sets.c.id != owner_id))
        connection.execute(array_sets.update().where(holder).values(folder=None))
        row = {"id": new_id("moved"), "state": "discarded", "folder": folder}
        connection.execute(array_sets.insert().values(touched_at=Now(), **row))
