"""Keeps a lease alive while its job or shard runs, and tells the work when to stop."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, Protocol, Self, TypeVar

from app.store.errors import StoreError, UnavailableError
from app.store.jobs.leases import Lease
from app.store.jobs.shards import ShardLease

BEAT_SECONDS = 0.25
"""Also how stale a job's progress can be, and how soon a cancelled job hears of it."""
RETRY_SECONDS = 0.5
"""Between tries at storage that is down: soon enough after it returns, and no flood meanwhile."""

AnyLease = TypeVar("AnyLease", Lease, ShardLease)
_Held_contra = TypeVar("_Held_contra", contravariant=True)
T = TypeVar("T")


class LeaseLostError(Exception):
    """The work is no longer this attempt's: it was cancelled, timed out, or handed back."""


class LeaseStore(Protocol[_Held_contra]):
    """What the leases of jobs and those of shards have in common."""

    seconds: float

    def renew(self, lease: _Held_contra, progress: float, phase: str) -> bool: ...
    def fail(self, lease: _Held_contra, error: str) -> None: ...
    def release(self, lease: _Held_contra) -> None: ...


class Heartbeat(Generic[AnyLease]):
    """Beats on a thread of its own, so the job's row stays true even inside a long kernel."""

    def __init__(
        self,
        leases: LeaseStore[AnyLease],
        lease: AnyLease,
        max_seconds: float,
        stopping: Callable[[], bool],
    ) -> None:
        self._leases: LeaseStore[AnyLease] = leases
        self._lease: AnyLease = lease
        self._max_seconds = max_seconds
        self._stopping = stopping
        self._started = time.monotonic()
        self._used_before: float = lease.run_seconds if isinstance(lease, ShardLease) else 0
        self._state = (0.0, lease.job.phase)
        self._held = True
        self._done = threading.Event()
        self._waited = self._waited_until = 0.0

    def __enter__(self) -> Self:
        if self._stopping() or self._is_overdue():  # A short shard would end before the first beat.
            self._beat()
            raise LeaseLostError
        threading.Thread(target=self._run, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()

    @property
    def seconds(self) -> float:
        """Of work in this attempt: a wait for storage that is down does not count."""
        return time.monotonic() - self._started - self._waited

    def progress(self, fraction: float, phase: str) -> None:
        """The job's `Progress`: cheap, safe on any thread, and where it is stopped."""
        if not self._held:
            raise LeaseLostError
        self._state = (min(max(self._state[0], float(fraction)), 1.0), phase)

    def with_retries(self, action: Callable[[], T]) -> T:
        """Outwait an outage, for as long as a lease lasts, rather than lose the work.

        Several threads may be waiting at once.
        """
        give_up_at = math.inf
        while True:
            started = time.monotonic()
            try:
                return action()
            except UnavailableError:
                give_up_at = min(give_up_at, time.monotonic() + self._leases.seconds)
                if self._stopping() or time.monotonic() > give_up_at:
                    raise
            since, self._waited_until = self._waited_until, time.monotonic() + RETRY_SECONDS
            self._waited += self._waited_until - max(since, started)
            time.sleep(RETRY_SECONDS)
            if not self._held:
                raise LeaseLostError

    def _is_overdue(self) -> bool:
        return self._used_before + self.seconds > self._max_seconds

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
        elif self._is_overdue():
            self._leases.fail(
                self._lease,
                f"The job ran for longer than the limit of {self._max_seconds:g} s "
                "(SUBSPACED_MAX_JOB_SECONDS). Use fewer rows or features, or raise the limit.",
            )
            self._held = False
        else:
            self._held = self._leases.renew(self._lease, *self._state)
