"""Keeps a lease alive while its job runs, and tells the job when to stop."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from app.store.errors import StoreError
from app.store.leases import Lease, Leases

logger = logging.getLogger(__name__)

BEAT_SECONDS = 0.25
"""Also how stale a job's progress can be, and how soon a cancelled job hears of it."""


class LeaseLostError(Exception):
    """The job is no longer this attempt's: it was cancelled, timed out, or handed back."""


class Heartbeat:
    """Beats on a thread of its own, so the job's row stays true even inside a long kernel."""

    def __init__(
        self, leases: Leases, lease: Lease, max_seconds: float, stopping: Callable[[], bool]
    ) -> None:
        self._leases = leases
        self._lease = lease
        self._max_seconds = max_seconds
        self._stopping = stopping
        self._started = time.monotonic()
        self._state = (0.0, lease.job.phase)
        self._held = True
        self._done = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()

    def progress(self, fraction: float, phase: str) -> None:
        """The job's `Progress`: cheap, safe on any thread, and where it is stopped."""
        if not self._held:
            raise LeaseLostError
        self._state = (min(max(self._state[0], float(fraction)), 1.0), phase)

    def _run(self) -> None:
        while self._held and not self._done.wait(min(BEAT_SECONDS, self._leases.seconds / 4)):
            with suppress(StoreError):  # The database may be back before the lease runs out.
                self._beat()

    def _beat(self) -> None:
        if self._stopping():
            try:
                self._leases.release(self._lease)
            finally:
                self._held = False
        elif time.monotonic() - self._started > self._max_seconds:
            self._leases.fail(
                self._lease,
                f"The job ran for longer than the limit of {self._max_seconds:g} s "
                "(SUBSPACED_MAX_JOB_SECONDS). Use fewer rows or features, or raise the limit.",
            )
            self._held = False
        else:
            self._held = self._leases.renew(self._lease, *self._state)
