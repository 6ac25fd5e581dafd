"""One attempt at one job or shard, from its claim to its end."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import TypeVar

from app.runtime.logs import logging_for_job
from app.settings import Settings
from app.store import Store
from app.store.arrays import VanishedError
from app.store.errors import (
    BlobMissingError,
    BlobsUnavailableError,
    DiskFullError,
    DraftLostError,
    NotFoundError,
    StoreError,
    UnavailableError,
)
from app.store.jobs import Job
from app.store.jobs.leases import Lease
from app.store.jobs.shards import ShardLease, ShardResult
from core.errors import FitError
from worker.fit import Fitter
from worker.heartbeat import RETRY_SECONDS, AnyLease, Heartbeat, LeaseLostError, LeaseStore
from worker.score import Scored, Scorer

logger = logging.getLogger(__name__)

T = TypeVar("T")


class Runner:
    """Runs jobs one at a time. Once `stopping()` is true it hands its work back to the queue."""

    def __init__(self, settings: Settings, store: Store, stopping: Callable[[], bool]) -> None:
        self.store = store
        self.stopping = stopping
        self._max_seconds = settings.max_job_seconds
        self._shard_rows = settings.shard_rows
        self._fitter = Fitter(store)

    def run(self, lease: Lease | ShardLease) -> None:
        with logging_for_job(lease.job.id, lease.job.request_id):
            if isinstance(lease, Lease) and lease.job.kind == "fit":
                self._attempt(self.store.leases, lease, self._fit, "succeeded")
            else:
                self._score(lease)

    def _fit(self, lease: Lease, heartbeat: Heartbeat[Lease]) -> None:
        result = self._fitter.fit(lease.job, heartbeat.progress, heartbeat.with_retries)
        heartbeat.progress(1, "saving")
        if not heartbeat.with_retries(lambda: self.store.leases.succeed(lease, result)):
            raise LeaseLostError

    def _score(self, lease: Lease | ShardLease) -> None:
        """A worker that has the model ready goes on to the job's next shard, while there is one."""
        job, shards = lease.job, self.store.shards
        scorer = cache(lambda: Scorer(job, self.store))
        if isinstance(lease, Lease):
            shard = self._attempt(self.store.leases, lease, partial(self._cut, scorer), "is cut up")
        else:
            shard = lease
        while shard:
            shard = self._attempt(shards, shard, partial(self._score_shard, scorer), "succeeded")

    def _cut(
        self, scorer: Callable[[], Scorer], lease: Lease, heartbeat: Heartbeat[Lease]
    ) -> ShardLease:
        layout = heartbeat.with_retries(scorer).layout(self._shard_rows)
        if first := heartbeat.with_retries(lambda: self.store.shards.cut(lease, layout)):
            return first
        raise LeaseLostError

    def _score_shard(
        self, scorer: Callable[[], Scorer], lease: ShardLease, heartbeat: Heartbeat[ShardLease]
    ) -> ShardLease | None:
        """Returns the lease of the next shard."""
        scored = heartbeat.with_retries(lambda: scorer().score(lease, heartbeat.progress))
        heartbeat.progress(1, "scoring")
        with self.store.array_sets.burst():
            self._store_shard(scorer(), scored, lease, heartbeat)
            with suppress(StoreError):  # The shards that wait have their own messages.
                return self.store.shards.claim(lease.job.id)
        return None

    def _store_shard(
        self, scorer: Scorer, scored: Scored, lease: ShardLease, heartbeat: Heartbeat[ShardLease]
    ) -> None:
        store, with_retries = self.store, heartbeat.with_retries
        set_id = with_retries(lambda: store.scores.draft(lease.job.id, scored.blocks))
        result = ShardResult(set_id, scored.summary, heartbeat.seconds)
        try:
            if not with_retries(lambda: store.shards.succeed(lease, result, scorer.conclude)):
                raise LeaseLostError
        except BaseException:
            store.array_sets.abandon(set_id)
            raise

    def _attempt(
        self,
        leases: LeaseStore[AnyLease],
        lease: AnyLease,
        work: Callable[[AnyLease, Heartbeat[AnyLease]], T],
        on_success: str,
    ) -> T | None:
        """The lease rules, around any work. None unless it succeeded."""
        title, attempts, result = f"Job {lease.job.id}", lease.job.attempts, None
        if isinstance(lease, ShardLease):
            title += f", shard {lease.number + 1} of {lease.layout.n_shards},"
            attempts = lease.attempts
        logger.info("%s started, attempt %d", title, attempts)
        try:
            with Heartbeat(leases, lease, self._max_seconds, self.stopping) as heartbeat:
                try:
                    result, outcome = work(lease, heartbeat), on_success
                except BlobsUnavailableError as error:  # However long it lasts, it uses no attempt.
                    time.sleep(RETRY_SECONDS)
                    leases.release(lease)
                    outcome = f"was handed back: {error}"
                except (LeaseLostError, UnavailableError):
                    raise
                except Exception as error:
                    reason = _reason(error, lease.job)
                    heartbeat.with_retries(lambda: leases.fail(lease, reason))
                    outcome = f"failed: {reason}"
        except LeaseLostError:
            outcome = "was stopped"
        except StoreError as error:
            outcome = f"could not be recorded, and is left to the sweeper: {error}"
        except (KeyboardInterrupt, SystemExit):
            leases.release(lease)
            raise
        logger.info("%s %s", title, outcome)
        return result


def _reason(error: Exception, job: Job) -> str:
    """A sentence that the job's owner can act on."""
    if isinstance(error, FitError | DiskFullError | BlobMissingError | DraftLostError):
        return str(error)
    if isinstance(error, VanishedError):  # A fit reads its dataset's row ids as it stores them.
        error = NotFoundError("dataset", job.dataset_id)
    if isinstance(error, NotFoundError):
        return (
            f"The job's {error.kind} was deleted before the job could read it. "
            f"Submit a new job with a {error.kind} that exists."
        )
    if isinstance(error, MemoryError):
        return (
            "The worker ran out of memory. "
            "Use fewer rows or features, or give the workers more memory."
        )
    logger.error("Job %s met an unexpected error", job.id, exc_info=error)
    return (
        f"The job met a fault in subspaced itself ({type(error).__name__}). Try another "
        f"algorithm, and report it with what the worker logged for {job.id}."
    )
