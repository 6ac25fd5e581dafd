"""Connections and transactions: all that differs between SQLite and PostgreSQL."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Literal

from sqlalchemy import URL, Connection, exc, false, inspect, select

from app.store.errors import (
    DiskFullError,
    ReadOnlyError,
    StoreError,
    UnavailableError,
    UnstorableTextError,
)
from app.store.sql import disk_space
from app.store.sql.engines import (
    SQLITE_LOG_BYTES,
    SQLITE_WAIT_SECONDS,
    postgresql_engine,
    sqlite_engine,
)
from app.store.sql.tables import jobs
from app.store.sql.write_lock import write_lock

logger = logging.getLogger(__name__)

State = Literal["up", "read-only", "down"]

_FEWEST_PAGES_RELEASED, _MOST_PAGES_RELEASED = 8, 512
"""In one transaction."""
_SQLITE_ERRORS: dict[int, type[StoreError]] = {
    sqlite3.SQLITE_FULL: DiskFullError,
    # SQLite reports a quota or a limit on file size as a failed write.
    sqlite3.SQLITE_IOERR_WRITE: DiskFullError,
    sqlite3.SQLITE_IOERR_SHMSIZE: DiskFullError,
    sqlite3.SQLITE_READONLY: ReadOnlyError,
    sqlite3.SQLITE_READONLY_DIRECTORY: ReadOnlyError,
}
_POSTGRESQL_ERRORS: dict[str, type[StoreError]] = {
    "53100": DiskFullError,  # disk_full
    "25006": ReadOnlyError,  # read_only_sql_transaction
    "42501": ReadOnlyError,  # insufficient_privilege
    "22P05": UnstorableTextError,  # untranslatable_character
}


class Database:
    def __init__(self, url: URL, *, sync_commits: bool = True) -> None:
        self._sync_commits = sync_commits
        self.file = Path(str(url.database)) if url.get_backend_name() == "sqlite" else None
        if self.file:
            self.engine = sqlite_engine(url, sync_commits=sync_commits)
        else:
            self.engine = postgresql_engine(url)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees the latest commit."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            if known := _known_error(cause):
                if known is ReadOnlyError:
                    self.engine.dispose()  # A session stays read-only; a new one may not be.
                raise known from error
            passing = isinstance(
                error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError
            )
            if passing or getattr(error, "connection_invalidated", False):
                logger.warning("The database is not answering: %s", cause)
                raise UnavailableError from error
            raise

    @contextmanager
    def alone(self) -> Iterator[Connection]:
        """A connection with no transaction. On SQLite, no other writes until the block ends."""
        turn = write_lock(self.file, SQLITE_WAIT_SECONDS) if self.file else nullcontext()
        with turn, self.read() as connection:  # Any rollback is within the turn too.
            yield connection

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Connection]:
        """A transaction, committed unless the block raises.

        Unless it is `durable`, a power cut may undo it on SQLite, though never in part.
        """
        if not self.file:
            with self.read() as connection, connection.begin():
                yield connection
            return
        try:
            with self.alone() as connection:
                level = "FULL" if durable and self._sync_commits else "NORMAL"
                connection.exec_driver_sql(f"PRAGMA synchronous = {level}")
                with disk_space.transaction_with_room(connection, self.file):
                    yield connection
        except DiskFullError:
            self._empty_log()  # For the deletion that the error advises.
            raise

    def require_room(self, n_bytes: int) -> None:
        """Refuse at once what SQLite's disk has no room for."""
        needed = n_bytes + min(n_bytes, SQLITE_LOG_BYTES)
        if self.file and disk_space.free_bytes(self.file) < needed:
            self.shrink()
            if disk_space.free_bytes(self.file) < needed:
                raise DiskFullError

    def shrink(self) -> None:
        """Give the space of deleted rows back to the disk, which PostgreSQL sees to itself.

        Moving a page takes room in the log, so each step makes room for one twice as large.
        """
        if not self.file:
            return
        self._empty_log()
        with suppress(StoreError):  # The space is reused in any case.
            with self.read() as connection:
                unused, step = disk_space.unused_pages(connection), _FEWEST_PAGES_RELEASED
            while unused > 0:
                with self.write(durable=False) as connection:
                    disk_space.release_pages(connection, min(unused, step))
                self._empty_log()
                unused, step = unused - step, min(2 * step, _MOST_PAGES_RELEASED)

    def has_tables(self) -> bool:
        """Whether a service has ever run on it. Asking makes no file."""
        if self.file and not self.file.exists():
            return False
        with self.read() as connection:
            return inspect(connection).has_table(jobs.name)

    def is_up(self) -> bool:
        try:
            with self.read() as connection:
                connection.execute(select(1))
        except UnavailableError:
            return False
        return True

    def state(self) -> State:
        if not self.is_up():
            return "down"
        if self.file:  # A trial write would wait behind the real ones.
            return "up" if os.access(self.file, os.W_OK) else "read-only"
        try:
            with self.read() as connection:
                connection.execute(jobs.update().where(false()).values(attempts=0))
        except UnavailableError as error:
            return "read-only" if isinstance(error, ReadOnlyError) else "down"
        return "up"

    def _empty_log(self) -> None:
        with suppress(StoreError), self.alone() as connection:
            disk_space.empty_log(connection)


def _known_error(cause: object) -> type[StoreError] | None:
    in_sqlite = _SQLITE_ERRORS.get(getattr(cause, "sqlite_errorcode", 0))
    return in_sqlite or _POSTGRESQL_ERRORS.get(getattr(cause, "sqlstate", ""))
