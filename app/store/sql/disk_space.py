"""SQLite's use of the disk. A change goes to the log first, so even a deletion needs some room."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from app.store.errors import DiskFullError

_SPARE_BYTES = 2**22
"""Kept free for deletions, and as much again in the log, in case others fill the disk."""
_DELETED_A_LOG_BYTE = 32
"""Deleting a chunk of a megabyte writes at most about a page."""
_SPARE_A_NEW_BYTE = 16
"""A small change, such as a job's failure, may take most of what is spare."""
_READERS_WAIT_MILLISECONDS = 200
"""How long emptying the log may wait for readers, and so hold up writers."""


def free_bytes(file: Path) -> int:
    return shutil.disk_usage(file.parent).free


@contextmanager
def transaction_with_room(connection: Connection, file: Path) -> Iterator[None]:
    """Commits the block, but refuses a change that fits in the log but not also in the file.

    The log could then never be emptied, and nothing could be deleted. For the same reason the file
    takes its new room at once, before a later change can fill the disk with the log.
    """
    # Waits for other programs now: it cannot once a transaction has begun to read.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    before = _size(connection)
    yield
    size = _size(connection)
    lacking = size - file.stat().st_size
    spare = min(_SPARE_BYTES + size // _DELETED_A_LOG_BYTE, _SPARE_A_NEW_BYTE * (size - before))
    if size > before and free_bytes(file) < lacking + spare:
        raise DiskFullError
    connection.commit()
    if lacking > 0:
        with suppress(DBAPIError):  # The change is committed, whatever happens here.
            _pragma(connection, "wal_checkpoint(PASSIVE)")


def unused_pages(connection: Connection) -> int:
    return _pragma(connection, "freelist_count")


def release_pages(connection: Connection, n_pages: int) -> None:
    # One page a statement: Python's driver does not run this pragma to its end.
    for _ in range(n_pages):
        connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()


def empty_log(connection: Connection) -> None:
    """Outside a transaction: moves the log into the file, and cuts it back to the spare size."""
    with (
        _set(connection, "busy_timeout", _READERS_WAIT_MILLISECONDS),
        _set(connection, "journal_size_limit", _SPARE_BYTES),
    ):
        is_in_use = _pragma(connection, "wal_checkpoint(RESTART)")
        if not is_in_use:  # The next commit does the cutting, and this one changes nothing.
            version = _pragma(connection, "user_version")
            connection.exec_driver_sql(f"PRAGMA user_version = {version}")


@contextmanager
def _set(connection: Connection, name: str, value: int) -> Iterator[None]:
    before = _pragma(connection, name)
    _pragma(connection, f"{name} = {value}")
    try:
        yield
    finally:
        _pragma(connection, f"{name} = {before}")


def _size(connection: Connection) -> int:
    """In bytes, once the log is moved into the file."""
    return _pragma(connection, "page_count") * _pragma(connection, "page_size")


def _pragma(connection: Connection, text: str) -> int:
    return int(connection.exec_driver_sql(f"PRAGMA {text}").scalar_one())
