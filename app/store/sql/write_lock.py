"""Lets one connection at a time write to an SQLite file or checkpoint it.

SQLite's own lock ends before the checkpoint that follows a commit. Up to 3.51.2, a commit that
restarts the log just as another connection begins a checkpoint can later be lost (the "WAL-reset
bug"). Under this lock the two never overlap.
"""

import fcntl
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.store.errors import UnavailableError

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.001
"""About the length of a short transaction."""
_YIELD_SECONDS = 0.05
"""How long a writer stands back for one that was waiting before it, which may be frozen."""
_BURST_SECONDS = 2
"""How long a burst waits for others: a dozen shards' writes, and far less than a lease."""


@contextmanager
def write_lock(database: Path, seconds: float) -> Iterator[None]:
    """Waits at most `seconds`. The kernel ends the turn of a process that dies."""
    started = time.monotonic()
    with _opened(f"{database}-turn") as turn:
        # Whoever holds `next` goes next: an upload's many transactions cannot starve a heartbeat.
        with _opened(f"{database}-next") as next_in_line:
            while True:
                waited = time.monotonic() - started
                if (_try_lock(next_in_line) or waited > _YIELD_SECONDS) and _try_lock(turn):
                    break
                if waited > seconds:
                    logger.warning("Another process has been writing for over %g s", seconds)
                    raise UnavailableError
                time.sleep(_POLL_SECONDS)
        yield


@contextmanager
def burst_lock(database: Path) -> Iterator[None]:
    """Lets one process at a time run a burst of transactions, while the others compute.

    Bursts that interleave all end late, and so meet again the next time. This lock is only for
    speed: single transactions ignore it, and a burst that has waited too long goes ahead.
    """
    give_up_at = time.monotonic() + _BURST_SECONDS
    with _opened(database.parent, os.O_RDONLY) as folder:  # A full disk may refuse a new file.
        while not _try_lock(folder) and time.monotonic() < give_up_at:
            time.sleep(_POLL_SECONDS)
        yield


@contextmanager
def _opened(path: str | Path, flags: int = os.O_RDONLY | os.O_CREAT) -> Iterator[int]:
    """Closing it unlocks it. The file stays, so that a full disk does not prevent a deletion."""
    descriptor = os.open(path, flags, 0o644)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
