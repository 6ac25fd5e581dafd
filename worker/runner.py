"""One attempt at one job, from its claim to its end."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from app.logs import logging_for_job
from app.settings import Settings
from app.store import Store
from app.store.errors import DiskFullError, NotFoundError, StoreError, UnavailableError
from app.store.jobs import Job
from app.store.leases import Lease, Result
from core.errors import FitError
from core.progress import Progress
from worker.fit import fit
from worker.heartbeat import Heartbeat, LeaseLostError
from worker.recent import RecentDataset
from worker.score import score

logger = logging.getLogger(__name__)

RETRY_SECONDS = 0.5
T = TypeVar("T")


class Runner:
    """Runs jobs one at a time. Once `stopping()` is true it hands its job back to the queue."""

    def __init__(self, settings: Settings, store: Store, stopping: Callable[[], bool]) -> None:
        self.store = store
        self.stopping = stopping
        self._max_seconds = settings.max_job_seconds
        self._recent = RecentDataset(store.datasets)

    def run(self, lease: Lease) -> None:
        with logging_for_job(lease.job.id, lease.job.request_id):
            self._run(lease)

    def _run(self, lease: Lease) -> None:
        job, leases = lease.job, self.store.leases
        logger.info("Job %s started, attempt %d", job.id, job.attempts)
        try:
            with Heartbeat(leases, lease, self._max_seconds, self.stopping) as heartbeat:
                outcome = self._attempt(lease, heartbeat.progress)
        except LeaseLostError:
            outcome = "was stopped"
        except StoreError as error:
            outcome = f"could not be recorded, and is left to the sweeper: {error}"
        except (KeyboardInterrupt, SystemExit):
            leases.release(lease)
            raise
        logger.info("Job %s %s", job.id, outcome)

    def _attempt(self, lease: Lease, progress: Progress) -> str:
        job, leases = lease.job, self.store.leases
        try:
            result = self._work(job, progress)
            progress(1, "saving")
            if not self._patiently(lambda: leases.succeed(lease, result)):
                raise LeaseLostError
        except (LeaseLostError, UnavailableError):
            raise
        except Exception as error:
            reason = _reason(error, job)
            self._patiently(lambda: leases.fail(lease, reason))
            return f"failed: {reason}"
        return "succeeded"

    def _work(self, job: Job, progress: Progress) -> Result:
        if job.kind == "score":
            return self._patiently(lambda: score(job, self.store, progress))
        return fit(job, self._patiently(lambda: self._recent.load(job.dataset_id)), progress)

    def _patiently(self, action: Callable[[], T]) -> T:
        """Outwait a database restart, for as long as a lease lasts, rather than lose the work."""
        deadline = time.monotonic() + self.store.leases.seconds
        while True:
            try:
                return action()
            except UnavailableError:
                if self.stopping() or time.monotonic() > deadline:
                    raise
                time.sleep(RETRY_SECONDS)


def _reason(error: Exception, job: Job) -> str:
    """A sentence that the job's owner can act on."""
    if isinstance(error, FitError | DiskFullError):
        return str(error)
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
