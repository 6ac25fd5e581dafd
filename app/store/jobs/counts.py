"""Counts of jobs for monitoring. They come from the jobs table, so every process agrees."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from app.store.jobs import Kind, Status
from app.store.sql.database import Database
from app.store.sql.tables import Now, jobs


class Tally(NamedTuple):
    """Of the jobs of one kind that have one status."""

    kind: Kind
    status: Status
    n_jobs: int
    oldest_seconds: float
    """Since the first of them was submitted."""
    run_seconds: float
    """The sum of their last attempts' durations, where those have ended."""
    n_within: list[int]
    """How many of those durations are within each of the bounds asked for, and then in all."""


def tally_jobs(database: Database, bounds: Sequence[float]) -> list[Tally]:
    duration = jobs.c.finished_at - jobs.c.started_at
    query = select(
        jobs.c.kind,
        jobs.c.status,
        func.count(),
        Now() - func.min(jobs.c.created_at),
        func.coalesce(func.sum(duration), 0.0),
        *(func.count().filter(duration <= bound) for bound in bounds),
        func.count(duration),
    ).group_by(jobs.c.kind, jobs.c.status)
    with database.read() as connection:
        return [
            Tally(kind, status, n_jobs, oldest, run, n_within)
            for kind, status, n_jobs, oldest, run, *n_within in connection.execute(query)
        ]
