"""Connections and transactions: all that differs between SQLite and PostgreSQL."""

import logging
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, select

from app.store.errors import DiskFullError, UnavailableError

logger = logging.getLogger(__name__)

_SQLITE_LOG_BYTES = 2**26
"""The write-ahead log is cut back to this, and stays within it while an upload is stored."""
_PAGES_FREED_AT_ONCE = 512
_SQLITE_PRAGMAS = (
    "page_size = 32768",  # Arrays read twice as fast as from the default 4 kB pages.
    "synchronous = NORMAL",  # With WAL: no fsync at commit, and still never corrupt.
    "foreign_keys = ON",
    "secure_delete = OFF",  # Overwriting deleted chunks would need space on a full disk.
    f"journal_size_limit = {_SQLITE_LOG_BYTES}",
)
_POSTGRESQL_DISK_FULL = "53100"
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


def to_json(document: Any) -> bytes:
    """JSON in which NumPy arrays are lists, and floats survive the round trip exactly."""
    return orjson.dumps(
        document, option=orjson.OPT_SERIALIZE_NUMPY, default=lambda array: array.tolist()
    )


class Database:
    def __init__(self, url: URL) -> None:
        is_sqlite = url.get_backend_name() == "sqlite"
        self.file = Path(str(url.database)) if is_sqlite else None
        self.engine = _sqlite(url) if is_sqlite else _postgresql(url)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees the latest commit."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            if _is_disk_full(cause):
                raise DiskFullError from error
            passing = isinstance(
                error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError
            )
            if passing or getattr(error, "connection_invalidated", False):
                logger.warning("The database is not answering: %s", cause)
                raise UnavailableError from error
            raise

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, committed unless the block raises."""
        with self.read() as connection, connection.begin():
            if self.file:
                # Waits its turn now; SQLite cannot wait once a transaction has begun to read.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def require_room(self, n_bytes: int) -> None:
        """Refuse what would fill SQLite's disk: once it is full, even deleting can fail."""
        needed = n_bytes + min(n_bytes, _SQLITE_LOG_BYTES)
        if self.file and shutil.disk_usage(self.file.parent).free < needed:
            raise DiskFullError

    def shrink(self) -> None:
        """Give the space of deleted rows back to the disk, which PostgreSQL sees to itself."""
        if not self.file:
            return
        with self.read() as connection:
            free = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one()
        for remaining in range(free, 0, -_PAGES_FREED_AT_ONCE):
            with self.write() as connection:
                # One page a statement: Python's driver does not run this pragma to its end.
                for _ in range(min(remaining, _PAGES_FREED_AT_ONCE)):
                    connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
        if free:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()

    def is_up(self) -> bool:
        try:
            with self.read() as connection:
                connection.execute(select(1))
        except UnavailableError:
            return False
        return True


def _is_disk_full(cause: object) -> bool:
    # SQLite reports a quota or a limit on file size as a failed write.
    full = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
    return (
        getattr(cause, "sqlite_errorcode", None) in full
        or getattr(cause, "sqlstate", None) == _POSTGRESQL_DISK_FULL
    )


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        json_serializer=lambda document: to_json(document).decode(),
        json_deserializer=orjson.loads,
        hide_parameters=True,
        pool_size=8,
        max_overflow=12,
        pool_use_lifo=True,
        **options,
    )


def _sqlite(url: URL) -> Engine:
    engine = _engine(url, connect_args={"timeout": 30, "isolation_level": None})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in _SQLITE_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql(url: URL) -> Engine:
    engine = _engine(url.set(query={**_POSTGRESQL_DEFAULTS, **url.query}), pool_pre_ping=True)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A process that freezes inside a transaction must not keep its locks for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '60s'")
        connection.commit()

    @event.listens_for(engine, "do_execute")
    def fetch_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
        # By default bytes travel as hexadecimal text.
        if not context.execution_options.get("binary"):
            return False
        cursor.execute(statement, parameters, binary=True)
        return True

    return engine
