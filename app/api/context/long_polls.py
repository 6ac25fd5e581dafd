"""Long polls: requests that wait for a job to end, without holding a thread or a connection."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from app.store.jobs import Job, Jobs
from app.store.sql.notifier import POLL_SECONDS


class LongPolls:
    def __init__(self, jobs: Jobs, stopping: threading.Event) -> None:
        self._jobs = jobs
        self._stopping = stopping
        self._waiting: dict[Callable[[], object], str] = {}

    def wake(self, job_id: str) -> None:
        """Have those who wait for this job look again. May be called from any thread."""
        for wake, awaited in self._waiting.copy().items():
            if awaited == job_id:
                wake()

    async def wait(self, job_id: str, seconds: float) -> Job:
        """The job, once it has ended, the time is up, or the service is stopping."""
        loop, woken = asyncio.get_running_loop(), asyncio.Event()
        deadline = time.monotonic() + seconds

        def wake() -> None:
            loop.call_soon_threadsafe(woken.set)

        self._waiting[wake] = job_id  # Before the first look, so that no notice falls between.
        try:
            while True:
                woken.clear()
                job = await run_in_threadpool(self._jobs.get, job_id)
                left = deadline - time.monotonic()
                if job.has_ended or left <= 0 or self._stopping.is_set():
                    return job
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, POLL_SECONDS)):
                        await woken.wait()
        finally:
            del self._waiting[wake]
