"""Jobs, as the API sees them. The row is the truth; `leases` has the workers' side."""

from datetime import datetime
from typing import Any, Literal

from pydantic import JsonValue
from sqlalchemy import ColumnElement, Table, Update, func, select, tuple_
from sqlalchemy.exc import IntegrityError

from app.store.errors import ConflictError, NotFoundError, QueueFullError
from app.store.sql.database import Database
from app.store.sql.notifier import QUEUED, Notifier
from app.store.sql.paging import Page, Record, read_page
from app.store.sql.tables import Now, jobs, new_id

Kind = Literal["fit", "score"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")

IN_TRANSIT_SECONDS = 3
"""How long a message may be on its way into the broker, or out of it to a worker's claim."""


class Job(Record):
    kind: Kind
    status: Status
    progress: float
    """From 0 to 1."""
    phase: str
    """What the job is doing, in a few words."""
    attempts: int
    """How many times a worker has taken it up, or at most any one shard of it."""
    dataset_id: str
    model_id: str | None
    """The model that a fit made, once it has succeeded; or the one that a scoring job uses."""
    followed_model_id: str | None = None
    """Of a fit that `follows` a model: the id that this stood for at submission."""
    error: str | None
    """Why it failed, and what to change."""
    warnings: list[str]
    """Of a scoring job that has succeeded: ignored columns, and values that the model lacks."""
    spec: dict[str, JsonValue]
    request_id: str | None
    """Of the request that submitted it."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def has_ended(self) -> bool:
        return self.status not in UNFINISHED


JOB_COLUMNS = Job.columns(jobs)
IS_QUEUED = jobs.c.status == "queued"


def ending(status: Status) -> Update:
    """The statement that ends jobs. It takes their leases away, which is what stops a worker."""
    return jobs.update().values(
        status=status, phase=status, finished_at=Now(), lease_id=None, lease_expires_at=None
    )


def needs_message(
    table: Table, waits: ColumnElement[bool], broker_depth: int
) -> ColumnElement[bool]:
    """Which of the waiting jobs, or shards, never had a message or have lost it.

    The broker is first in, first out, so it holds the last `broker_depth` messages sent.
    One that still waits with an older message has lost it. Thus a long queue is
    never sent again, and an emptied one is sent again once.
    """
    key, published = table.primary_key.columns, table.c.published_at
    not_in_broker = (
        select(*key)
        .where(waits, published.is_not(None))
        .order_by(published.desc(), *(column.desc() for column in key))
        .offset(broker_depth)
    )
    lost = tuple_(*key).in_(not_in_broker) & (published < Now() - IN_TRANSIT_SECONDS)
    return waits & (published.is_(None) | lost)


class Jobs:
    def __init__(self, database: Database, notifier: Notifier) -> None:
        self._database = database
        self._notifier = notifier

    def add(
        self,
        kind: Kind,
        spec: dict[str, Any],
        *,
        queue_limit: int,
        model_id: str | None = None,
        followed_model_id: str | None = None,
        idempotency_key: str | None = None,
        request_id: str | None = None,
    ) -> Job:
        """Queue a job on the dataset that `spec` names."""
        values = {
            "id": new_id("job"),
            "kind": kind,
            "status": "queued",
            "phase": "queued",
            "progress": 0,
            "attempts": 0,
            "dataset_id": spec["dataset_id"],
            "model_id": model_id,
            "followed_model_id": followed_model_id,
            "spec": spec,
            "idempotency_key": idempotency_key,
            "request_id": request_id,
        }
        insert = jobs.insert().values(created_at=Now()).returning(*JOB_COLUMNS)
        try:
            with self._database.write() as connection:
                queued = connection.execute(select(func.count()).where(IS_QUEUED)).scalar_one()
                if queued >= queue_limit:
                    raise QueueFullError(queue_limit)
                row = connection.execute(insert, values).one()
        except IntegrityError:
            if twin := self.replay(idempotency_key, spec):  # Its request won a race with this one.
                return twin
            raise
        self._notifier.notify(QUEUED)
        return Job.model_validate(row)

    def replay(self, idempotency_key: str | None, spec: dict[str, Any]) -> Job | None:
        """The job that was submitted with this key, if any was."""
        if idempotency_key is None:
            return None
        query = select(*JOB_COLUMNS).where(jobs.c.idempotency_key == idempotency_key)
        with self._database.read() as connection:
            row = connection.execute(query).first()
        if row is not None and row.spec != spec:
            raise ConflictError(
                f"This Idempotency-Key was used for {row.id}, which has a different spec. "
                "Use a new key for each new job."
            )
        return None if row is None else Job.model_validate(row)

    def get(self, job_id: str) -> Job:
        with self._database.read() as connection:
            row = connection.execute(select(*JOB_COLUMNS).where(jobs.c.id == job_id)).first()
        if row is None:
            raise NotFoundError("job", job_id)
        return Job.model_validate(row)

    def page(
        self, limit: int, cursor: str | None = None, status: Status | None = None
    ) -> Page[Job]:
        query = select(*JOB_COLUMNS)
        if status:
            query = query.where(jobs.c.status == status)
        return read_page(self._database, query, Job, limit, cursor)

    def cancel(self, job_id: str) -> Job:
        """A job that has already ended stays as it is."""
        cancel = ending("cancelled").where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
        with self._database.write() as connection:
            cancelled = connection.execute(cancel).rowcount
        if cancelled:
            self._notifier.notify(job_id)
        return self.get(job_id)

    def take_unpublished(self, broker_depth: int) -> list[str]:
        """Ids of the queued jobs that need a message, oldest first; now marked as having one."""
        needy = needs_message(jobs, IS_QUEUED, broker_depth)
        with self._database.read() as connection:
            if connection.scalar(select(jobs.c.id).where(needy).limit(1)) is None:
                return []
        mark = jobs.update().where(needy).values(published_at=Now()).returning(jobs.c.id)
        with self._database.write() as connection:
            return sorted(connection.scalars(mark))
