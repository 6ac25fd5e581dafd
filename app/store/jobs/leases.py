"""Jobs, as workers see them. Every write is conditional on still holding the job's lease."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, Update, exists, select

from app.store.errors import UnstorableTextError
from app.store.jobs import IS_QUEUED, JOB_COLUMNS, Job, ending
from app.store.sql.database import Database
from app.store.sql.notifier import QUEUED, Notifier
from app.store.sql.tables import Now, jobs, shards

MAX_ATTEMPTS = 3
"""One lost worker may be chance. A job that loses three is probably what kills them."""
GAVE_UP = (
    f"The job's worker died or stopped answering on each of {MAX_ATTEMPTS} attempts, most likely "
    "for lack of memory. Use fewer rows or features, or give the workers more memory."
)

Result = Callable[[Connection], str | None]
"""Stores what a job made, in the transaction given. Returns the id of its model, if it made one."""

AWAITS_A_CLAIM = IS_QUEUED & ~exists().where(shards.c.job_id == jobs.c.id)
"""Once a job is cut into shards, it is those that are claimed."""

_REQUEUE = jobs.update().values(
    status="queued",
    phase="queued",
    progress=0,
    lease_id=None,
    lease_expires_at=None,
    published_at=None,
)


@dataclass(frozen=True)
class Lease:
    """One attempt's right to work on a job."""

    id: str
    job: Job

    @property
    def is_held(self) -> ColumnElement[bool]:
        return (jobs.c.id == self.job.id) & (jobs.c.lease_id == self.id)


class Leases:
    def __init__(self, database: Database, notifier: Notifier, seconds: float) -> None:
        self._database = database
        self._notifier = notifier
        self.seconds = seconds

    def claim(self, job_id: str) -> Lease | None:
        """Take the job, unless it is no longer queued."""
        lease_id = secrets.token_hex(8)
        claim = (
            jobs.update()
            .where(jobs.c.id == job_id, AWAITS_A_CLAIM)
            .values(
                status="running",
                phase="loading",
                attempts=jobs.c.attempts + 1,
                started_at=Now(),
                lease_id=lease_id,
                lease_expires_at=Now() + self.seconds,
            )
            .returning(*JOB_COLUMNS)
        )
        with self._database.write() as connection:
            row = connection.execute(claim).first()
        return None if row is None else Lease(lease_id, Job.model_validate(row))

    def claim_oldest(self) -> Lease | None:
        oldest = select(jobs.c.id).where(AWAITS_A_CLAIM).order_by(jobs.c.id).limit(1)
        while True:
            with self._database.read() as connection:
                job_id = connection.scalar(oldest)
            if job_id is None:
                return None
            if lease := self.claim(job_id):
                return lease

    def renew(self, lease: Lease, progress: float, phase: str) -> bool:
        """False if the job was cancelled, or given to another worker."""
        renew = jobs.update().values(progress=progress, lease_expires_at=Now() + self.seconds)
        return self._if_held(lease, renew, durable=False, phase=phase)

    def succeed(self, lease: Lease, result: Result) -> bool:
        """Commit the result and the job's success together, or neither if the lease is lost."""
        succeed = ending("succeeded").values(progress=1).where(lease.is_held)
        with self._database.write() as connection:
            if not connection.execute(succeed).rowcount:
                return False
            if model_id := result(connection):
                this = jobs.update().where(jobs.c.id == lease.job.id)
                connection.execute(this.values(model_id=model_id))
        self._notifier.notify(lease.job.id)
        return True

    def fail(self, lease: Lease, error: str) -> None:
        if self._if_held(lease, ending("failed"), error=error):
            self._notifier.notify(lease.job.id)

    def release(self, lease: Lease) -> None:
        """Give the job back, without counting the attempt, which was not at fault."""
        if self._if_held(lease, _REQUEUE.values(attempts=jobs.c.attempts - 1)):
            self._notifier.notify(QUEUED)

    def reclaim_expired(self) -> list[Job]:
        """Requeue the jobs whose workers fell silent, or fail them if they have had their tries."""
        expired = (jobs.c.status == "running") & (jobs.c.lease_expires_at < Now())
        with self._database.read() as connection:
            if connection.scalar(select(jobs.c.id).where(expired).limit(1)) is None:
                return []
        statements = (
            ending("failed").values(error=GAVE_UP).where(jobs.c.attempts >= MAX_ATTEMPTS),
            _REQUEUE.where(jobs.c.attempts < MAX_ATTEMPTS),
        )
        with self._database.write() as connection:
            reclaimed = [
                Job.model_validate(row)
                for statement in statements
                for row in connection.execute(statement.where(expired).returning(*JOB_COLUMNS))
            ]
        for job in reclaimed:
            self._notifier.notify(job.id if job.has_ended else QUEUED)
        return reclaimed

    def _if_held(
        self, lease: Lease, statement: Update, *, durable: bool = True, **texts: str
    ) -> bool:
        """`texts` are further values."""

        def update(values: dict[str, str]) -> bool:
            with self._database.write(durable=durable) as connection:
                held = statement.values(values).where(lease.is_held)
                return connection.execute(held).rowcount == 1

        return with_storable(update, **texts)


def with_storable(update: Callable[[dict[str, str]], bool], **texts: str) -> bool:
    """Texts may quote a user's file, in any script: they are escaped if the database needs it."""
    try:
        return update(texts)
    except UnstorableTextError:
        return update({name: _in_ascii(text) for name, text in texts.items()})


def _in_ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()
