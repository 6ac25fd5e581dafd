"""What the client raises, besides httpx's errors for a service that cannot be reached."""

import math
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from subspaced.records import Job


class ServiceError(Exception):
    """The service refused a request. The text names the cause and the remedy."""

    def __init__(self, response: httpx.Response) -> None:
        super().__init__(_detail(response))
        self.status = response.status_code
        self.request_id: str | None = response.headers.get("x-request-id")
        self.retry_after = _seconds(response.headers.get("retry-after", ""))
        """The seconds for which the service asked to be left alone, if it did."""

    def __reduce__(self) -> tuple[Any, ...]:
        """So that it can cross from a process pool or a task queue."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class JobError(Exception):
    """A job failed, or was cancelled."""

    def __init__(self, job: Job) -> None:
        super().__init__(job.error or f"The job was {job.status}.")
        self.job = job

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.job,)


def _detail(response: httpx.Response) -> Any:
    try:
        problem = response.json()
        return problem["detail" if "detail" in problem else "error"]  # The latter is of /v2.
    except (ValueError, LookupError, TypeError):  # From a proxy, or from some other service.
        return f"The server answered {response.status_code} {response.reason_phrase}."


def _seconds(retry_after: str) -> float | None:
    """The header holds a number of seconds, or a date (RFC 9110, section 10.2.3)."""
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            moment = parsedate_to_datetime(retry_after)
        except (ValueError, OverflowError):
            return None
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return max(seconds, 0) if math.isfinite(seconds) else None
