"""Jobs: submit a fit or a scoring, wait for it, and fetch its result."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx

from subspaced.answers import Scores
from subspaced.errors import JobError, ServiceError
from subspaced.records import Drift, Job, Model
from subspaced.routes.models import ModelRoutes
from subspaced.session import given, route
from subspaced.tables import File

_WAIT_SECONDS = 30
"""Of one request for a job's end: within the 60 s that proxies usually allow."""
_WATCH_SECONDS = 0.25
"""Often enough for a progress bar."""
_ABANDON_SECONDS = 2
"""The longest that a service which hangs may hold up a caller who has been interrupted."""


class JobRoutes(ModelRoutes):
    async def submit(
        self,
        /,
        dataset_id: str,
        algorithm: str | None = None,
        *,
        idempotency_key: str | None = None,
        **spec: Any,
    ) -> Job:
        """Queue a fit. `spec` may have `params`, `seed`, `scale`, `density` and `follows`."""
        body = given({"dataset_id": dataset_id, "algorithm": algorithm, **spec})
        headers = self._session.once(idempotency_key)
        return await self._session.call(Job, "POST", "/jobs", json=body, headers=headers)

    async def submit_scoring(
        self, model: str, dataset_id: str, *, idempotency_key: str | None = None
    ) -> Job:
        """Queue a job that classifies every row of a dataset."""
        path, headers = route("models", model, "score"), self._session.once(idempotency_key)
        body = {"dataset_id": dataset_id}
        return await self._session.call(Job, "POST", path, json=body, headers=headers)

    async def wait(
        self,
        job_id: str,
        watch: Callable[[Job], object] | None = None,
        *,
        timeout: float | None = None,
    ) -> Job:
        """The job once it has succeeded, or `JobError`. `watch` sees it a few times a second.

        After `timeout` seconds it raises `TimeoutError`, and the job goes on.
        """
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        patience = self._session.runtime.http.timeout.read or math.inf
        longest = min(_WATCH_SECONDS if watch else _WAIT_SECONDS, patience / 2)
        while True:
            query = {"wait": max(0, min(longest, deadline - time.monotonic()))}
            job = await self._session.call(Job, "GET", route("jobs", job_id), query=query)
            if watch:
                watch(job)
            if job.status == "succeeded":
                return job
            if job.finished_at:
                raise JobError(job)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {job.id} is still {job.status}. Wait again, or cancel it.")

    async def fit(
        self, /, dataset_id: str, algorithm: str | None = None, *, light: bool = False, **spec: Any
    ) -> Model:
        """Submit, wait, and fetch the model. Ctrl-C, or cancelling the task, cancels the job."""
        job = await self.submit(dataset_id, algorithm, **spec)
        try:
            job = await self.wait(job.id)
        except (asyncio.CancelledError, KeyboardInterrupt):
            await self._session.runtime.clean_up(self._abandon(job.id))
            raise
        return await self.model(str(job.model_id), light=light)

    async def job(self, job_id: str) -> Job:
        return await self._session.call(Job, "GET", route("jobs", job_id))

    def jobs(self, status: str | None = None) -> AsyncIterator[Job]:
        """Newest first."""
        return self._session.items(Job, "/jobs", status=status)

    async def cancel(self, job_id: str) -> Job:
        return await self._session.call(Job, "POST", route("jobs", job_id, "cancel"))

    async def scores(self, job_id: str) -> Scores:
        """In memory, to be read as a frame. `save_scores` streams them to a file."""
        path, query = route("jobs", job_id, "scores"), {"format": "parquet"}
        return Scores((await self._session.send("GET", path, query=query)).content)

    async def save_scores(self, job_id: str, file: File) -> None:
        """As Parquet if the file's name ends in .parquet, and otherwise as CSV."""
        kind = "parquet" if Path(file).suffix.lower() == ".parquet" else "csv"
        await self._session.download(route("jobs", job_id, "scores"), Path(file), format=kind)

    async def drift(self, job_id: str) -> Drift:
        """Whether the batch of a scoring job is like the rows that the model was fitted to."""
        return await self._session.call(Drift, "GET", route("jobs", job_id, "drift"))

    async def delete_scores(self, job_id: str) -> None:
        await self._session.delete(route("jobs", job_id, "scores"))

    async def _abandon(self, job_id: str) -> None:
        """One brief try, since the caller wants to stop."""
        path = route("jobs", job_id, "cancel")
        with suppress(ServiceError, httpx.HTTPError):
            await self._session.send("POST", path, retry=False, timeout=_ABANDON_SECONDS)
