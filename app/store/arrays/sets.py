"""The large arrays of datasets and scores, in SQL or in object storage, from writing to removal.

A set is the arrays of one owner. Its row in `array_sets` is written before its first byte and is
removed after its last, so whatever a crash leaves can be found without searching a bucket:

    draft      One writer is storing it, in many short transactions. It is swept if that stops.
    kept       Its owner's transaction has committed. It never changes again.
    discarded  It cannot be read any more, and its bytes are still to be freed.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial

from sqlalchemy import ColumnElement, Connection, Row, select, true, tuple_

from app.store.arrays.drafts import Draft
from app.store.arrays.reader import SetReader
from app.store.arrays.sinks import LAST_OBJECT, ChunkSink, ObjectSink, Sink
from app.store.blobs import Blobs
from app.store.errors import BlobsUnavailableError, BlobsUnsetError, DraftLostError, StoreError
from app.store.sql.database import Database
from app.store.sql.tables import Now, array_sets, arrays, chunks, extents
from app.store.sql.write_lock import burst_lock

logger = logging.getLogger(__name__)

ABANDONED_SECONDS = 600
"""A draft that nobody has touched for so long was left by a process that died."""
CHUNKS_DELETED_AT_ONCE = 64
"""So that other writers on SQLite wait only briefly."""
_IS_DRAFT = array_sets.c.state == "draft"
_IS_DISCARDED = array_sets.c.state == "discarded"


class ArraySets:
    def __init__(self, database: Database, blobs: Blobs | None) -> None:
        self._database = database
        self._blobs = blobs

    @contextmanager
    def draft(self, owner_id: str, parent_id: str | None = None) -> Iterator[Draft]:
        """Write a set under a fresh id. It can be read after the block, and lasts only if kept."""
        transaction = partial(self.touching, owner_id)
        sink: Sink = ChunkSink(owner_id, transaction)
        if self._blobs:
            sink = ObjectSink(owner_id, transaction, self._blobs, folder=owner_id)
        with self.reserved(owner_id, parent_id):
            draft = Draft(owner_id, sink, transaction)
            yield draft
            draft.finish()

    @contextmanager
    def reserved(self, set_id: str, parent_id: str | None) -> Iterator[None]:
        """Record a draft, with a folder of its name. It is abandoned if the block raises."""
        row = {"id": set_id, "parent_id": parent_id, "folder": set_id if self._blobs else None}
        with self._database.write() as connection:
            connection.execute(array_sets.insert().values(state="draft", touched_at=Now(), **row))
        try:
            yield
        except BaseException as error:
            # In an outage the caller would wait for a second failure before hearing of the first.
            self.abandon(set_id, free=not isinstance(error, BlobsUnavailableError))
            raise

    @contextmanager
    def touching(self, set_id: str) -> Iterator[Connection]:
        """A transaction in which the draft cannot be swept."""
        with self._database.write() as connection:
            _update_draft(connection, set_id, "draft")
            yield connection

    def keep(self, connection: Connection, owner_id: str) -> None:
        """Make a finished draft last, in the transaction that records what it belongs to."""
        _update_draft(connection, owner_id, "kept")

    def burst(self) -> AbstractContextManager[None]:
        """Around the storing of a set that is already in memory. Only SQLite takes turns."""
        file = self._database.file
        return burst_lock(file) if file and not self._blobs else nullcontext()

    def reader(self, owner_id: str) -> SetReader:
        return SetReader(self._database, self._blobs, owner_id)

    def require_room(self, n_bytes: int) -> None:
        """Refuse at once what is known not to fit."""
        if self._blobs is None:
            self._database.require_room(n_bytes)

    def discard(self, connection: Connection, owner_id: str) -> set[str]:
        """Make the set and its descendants vanish, and give their ids.

        `purge` or the sweeper then frees their bytes.
        """
        is_family = (array_sets.c.id == owner_id) | (array_sets.c.parent_id == owner_id)
        marked = _mark_discarded(connection, is_family)
        if _forget_arrays(connection, owner_id) and owner_id not in marked:
            # Arrays that were written in one transaction, or by an older release, have no row.
            row = array_sets.insert().values(id=owner_id, state="discarded", touched_at=Now())
            connection.execute(row)
        children = set(marked) - {owner_id}
        return {owner_id}.union(*(self.discard(connection, child_id) for child_id in children))

    def purge(self, owner_id: str) -> None:
        """Discard, and free the bytes now. What cannot be freed now is left to the sweeper."""
        with self._database.write() as connection:
            discarded = self.discard(connection, owner_id)
        with suppress(StoreError):
            self._free(array_sets.c.id.in_(discarded))

    def abandon(self, owner_id: str, *, free: bool = True) -> None:
        """Purge a set unless it was kept. If that fails, the sweeper will do it."""
        with suppress(StoreError):
            with self._database.write() as connection:
                if _mark_discarded(connection, (array_sets.c.id == owner_id) & _IS_DRAFT):
                    self.discard(connection, owner_id)
            if free:
                self._free(array_sets.c.id == owner_id)

    def sweep(self) -> None:
        """Remove what dead writers and unfinished deletions left. Any number may sweep at once."""
        is_stale = _IS_DRAFT & (array_sets.c.touched_at < Now() - ABANDONED_SECONDS)
        with suppress(BlobsUnavailableError):
            for draft in self._find(is_stale):
                self._discard_stale((array_sets.c.id == draft.id) & is_stale, draft.folder)
        with suppress(BlobsUnavailableError):
            self._free(true())

    def _discard_stale(self, which: ColumnElement[bool], folder: str | None) -> None:
        """In a restored backup, a draft may be one that the original database went on with.

        So a folder that is still growing is left for later, and a finished one is left for good.
        """
        objects = self._storage().objects(folder) if folder else []
        if any(each.modified_at > time.time() - ABANDONED_SECONDS for each in objects):
            return
        with self._database.write() as connection:
            if any(each.name == LAST_OBJECT for each in objects):
                connection.execute(array_sets.update().where(which).values(folder=None))
                logger.warning("The objects in %s are left to `subspaced blobs orphans`", folder)
            for set_id in _mark_discarded(connection, which):
                self.discard(connection, set_id)

    def _free(self, which: ColumnElement[bool]) -> None:
        """Remove the bytes, and then the rows, of those sets that are discarded."""
        discarded = self._find(which & _IS_DISCARDED)
        for set_id, folder in discarded:
            if folder:
                self._storage().delete_folder(folder)
            is_left = True
            while is_left:
                with self._database.write() as connection:
                    if not (is_left := delete_some_chunks(connection, set_id)):
                        connection.execute(array_sets.delete().where(array_sets.c.id == set_id))
        if discarded:
            self._database.shrink()

    def _find(self, which: ColumnElement[bool]) -> Sequence[Row[str, str | None]]:
        """Ids and folders. Sets in SQL come first, so that an outage does not hold them up."""
        found = select(array_sets.c.id, array_sets.c.folder).where(which)
        with self._database.read() as connection:
            return connection.execute(found.order_by(array_sets.c.folder.is_not(None))).all()

    def _storage(self) -> Blobs:
        if self._blobs is None:
            raise BlobsUnsetError
        return self._blobs


def delete_some_chunks(connection: Connection, owner_id: str) -> bool:
    """True if there may be more."""
    owned, key = chunks.c.owner_id == owner_id, (chunks.c.name, chunks.c.position)
    some = select(*key).where(owned).limit(CHUNKS_DELETED_AT_ONCE)
    return connection.execute(chunks.delete().where(owned, tuple_(*key).in_(some))).rowcount > 0


def _update_draft(connection: Connection, set_id: str, state: str) -> None:
    this = array_sets.update().where(array_sets.c.id == set_id, _IS_DRAFT)
    if not connection.execute(this.values(state=state, touched_at=Now())).rowcount:
        raise DraftLostError


def _mark_discarded(connection: Connection, which: ColumnElement[bool]) -> list[str]:
    mark = array_sets.update().where(which).values(state="discarded")
    return list(connection.scalars(mark.returning(array_sets.c.id)))


def _forget_arrays(connection: Connection, owner_id: str) -> bool:
    """False if the owner had none."""
    n_arrays = connection.execute(arrays.delete().where(arrays.c.owner_id == owner_id)).rowcount
    connection.execute(extents.delete().where(extents.c.owner_id == owner_id))
    return n_arrays > 0
