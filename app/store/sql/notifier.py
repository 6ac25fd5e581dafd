"""Wakes other processes when a job is queued or ends, so that none has to poll quickly.

A notice is only a hint, and may be lost: whoever waits for one also looks at the jobs table
every `POLL_SECONDS`.
"""

import errno
import logging
import os
import secrets
import select
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import func

from app.store.errors import StoreError
from app.store.sql.database import Database

logger = logging.getLogger(__name__)

QUEUED = "queued"
"""The message that a job awaits a worker. Any other message is the id of a job that has ended."""
POLL_SECONDS = 1.0
_STOP_CHECK_SECONDS = 0.1
"""How long a listener can delay a shutdown."""

Listener = Callable[[str], None]


class Notifier(ABC):
    @abstractmethod
    def notify(self, message: str) -> None:
        """Tell every listener on this database. Never fails."""

    @abstractmethod
    def _listen(self, listener: Listener, stop: threading.Event) -> None:
        """Pass on messages until `stop` is set, or raise."""

    @contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        """Call `listener`, on a thread of its own, with each message."""
        stop = threading.Event()

        def keep_listening() -> None:
            while not stop.is_set():
                try:
                    self._listen(listener, stop)
                except Exception as error:
                    logger.debug("Polling for jobs until notices work again: %s", error)
                    stop.wait(POLL_SECONDS)

        thread = threading.Thread(target=keep_listening, name="notifier", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(POLL_SECONDS)


class PipeNotifier(Notifier):
    """For SQLite, whose users share a machine: each listener has a named pipe in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def notify(self, message: str) -> None:
        with suppress(OSError):
            for pipe in self._folder.glob("*.pipe"):
                self._write(pipe, f"{message}\n".encode())

    @staticmethod
    def _write(pipe: Path, line: bytes) -> None:
        try:
            descriptor = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
            try:
                os.write(descriptor, line)
            finally:
                os.close(descriptor)
        except OSError as error:
            if error.errno == errno.ENXIO:  # Nobody reads it: its process was killed.
                pipe.unlink(missing_ok=True)

    def _listen(self, listener: Listener, stop: threading.Event) -> None:
        self._folder.mkdir(exist_ok=True)
        path = self._folder / secrets.token_hex(8)
        os.mkfifo(path)
        # Open for writing too, or the pipe would report its end after every notice.
        with path.open("r+b", buffering=0) as pipe:
            path = path.rename(path.with_suffix(".pipe"))
            try:
                while not stop.is_set():
                    if select.select([pipe], [], [], _STOP_CHECK_SECONDS)[0]:
                        for message in pipe.read(65536).decode().split():
                            listener(message)
            finally:
                path.unlink(missing_ok=True)


class PostgresNotifier(Notifier):
    """For PostgreSQL: LISTEN and NOTIFY."""

    CHANNEL = "subspaced_jobs"

    def __init__(self, database: Database) -> None:
        self._database = database

    def notify(self, message: str) -> None:
        with suppress(StoreError), self._database.write() as connection:
            connection.execute(func.pg_notify(self.CHANNEL, message).select())

    def _listen(self, listener: Listener, stop: threading.Event) -> None:
        with self._database.engine.connect() as connection:
            driver = connection.connection.driver_connection
            assert driver is not None
            try:
                connection.exec_driver_sql(f"LISTEN {self.CHANNEL}")
                connection.commit()
                while not stop.is_set():
                    for notice in driver.notifies(timeout=_STOP_CHECK_SECONDS):
                        listener(notice.payload)
            finally:
                connection.invalidate()  # Back in the pool it would go on collecting notices.


def notifier_for(database: Database) -> Notifier:
    if database.file:
        return PipeNotifier(Path(f"{database.file}-bell"))
    return PostgresNotifier(database)
