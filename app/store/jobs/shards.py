"""The shards of scoring jobs: runs of rows that any worker may take, under a job's lease rules.

The worker that claims a scoring job cuts it up, and exchanges the job's lease for the first
shard's. From then on the job's row only shows what its shards are doing.

Every transaction here first locks the job's row, and only if the job has not ended. So the shards
of a job change one at a time, and cancelling a job takes all their leases away.
"""

import secrets
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, Select, case, exists, func, select, tuple_

from app.store.arrays.sets import ArraySets
from app.store.jobs import JOB_COLUMNS, UNFINISHED, Job, ending, needs_message
from app.store.jobs.leases import AWAITS_A_CLAIM, GAVE_UP, MAX_ATTEMPTS, Lease, with_storable
from app.store.jobs.scores import Classes
from app.store.sql.database import Database
from app.store.sql.notifier import QUEUED, Notifier
from app.store.sql.tables import Now, jobs, scorings, shard_scores, shards
from core.numerics.arrays import Ints

OPEN_SHARDS = 8
"""How many of a job's shards wait at a time, each with a message. Taking one opens the next, so
any number of workers can join in, while neither the table nor the broker fills up."""

_IS_WAITING = shards.c.lease_id.is_(None)
_HANDED_BACK = {"progress": 0, "lease_id": None, "lease_expires_at": None, "published_at": None}


class Layout(NamedTuple):
    """What is fixed when a job is cut up."""

    shard_rows: int
    n_shards: int
    classes: Classes
    names: Sequence[str | None]
    """Of the model's clusters."""


class ShardResult(NamedTuple):
    set_id: str
    """From `Scores.draft`."""
    summary: Ints
    """Counts of its rows, which add up over the shards."""
    seconds: float
    """That the work took."""


class Conclusion(NamedTuple):
    """What is known once every shard is done."""

    drift: dict[str, Any]
    warnings: list[str]


@dataclass(frozen=True)
class ShardLease:
    """One attempt's right to work on a shard."""

    id: str
    job: Job
    layout: Layout
    number: int
    attempts: int
    run_seconds: float
    """For how long the job has been worked on so far."""

    @property
    def is_held(self) -> ColumnElement[bool]:
        return (shards.c.job_id == self.job.id) & (shards.c.lease_id == self.id)


class Shards:
    def __init__(
        self, database: Database, array_sets: ArraySets, notifier: Notifier, seconds: float
    ) -> None:
        self._database = database
        self._array_sets = array_sets
        self._notifier = notifier
        self.seconds = seconds

    def cut(self, lease: Lease, layout: Layout) -> ShardLease | None:
        """The lease of the job's first shard, in place of its own. None if that was lost."""
        job = lease.job
        give_up = jobs.update().where(lease.is_held).values(lease_id=None, lease_expires_at=None)
        scoring = scorings.insert().values(
            job_id=job.id, n_done=0, run_seconds=0, last_done_at=Now(), **layout._asdict()
        )
        with self._database.write() as connection:
            if not connection.execute(give_up).rowcount:
                return None
            connection.execute(scoring)
            first = {"job_id": job.id, "number": 0, "attempts": job.attempts - 1, "progress": 0}
            connection.execute(shards.insert(), first)
            taken = self._take(connection, job.id)
        self._announce(taken)
        return taken

    def claim(self, job_id: str | None = None) -> ShardLease | None:
        """Take a shard of this job, or else of the oldest job that has one to give."""
        offered = _offered() if job_id is None else _offered().where(jobs.c.id == job_id)
        while True:
            with self._database.read() as connection:
                found = connection.scalar(offered)
            if found is None:
                return None
            with self._database.write() as connection:
                taken = self._take(connection, found) if _lock(connection, found) else None
            if taken:
                self._announce(taken)
                return taken

    def renew(self, lease: ShardLease, progress: float, phase: str) -> bool:
        """False if the job has ended, or the shard was given to another worker."""
        renew = shards.update().values(progress=progress, lease_expires_at=Now() + self.seconds)
        with self._holding(lease, durable=False) as connection:
            if connection:
                connection.execute(renew.where(lease.is_held))
                _show_progress(connection, lease.job.id, phase)
            return connection is not None

    def succeed(
        self, lease: ShardLease, result: ShardResult, conclude: Callable[[Ints], Conclusion]
    ) -> bool:
        """Keep the set that holds the shard's scores, and add its summary to the job's.

        The job succeeds in the transaction of its last shard, which gives `conclude` the total.
        """
        job_id, set_id, summary = lease.job.id, result.set_id, result.summary
        this = scorings.c.job_id == job_id
        with self._holding(lease) as connection:
            if connection is None:
                return False
            connection.execute(shards.delete().where(lease.is_held))
            self._array_sets.keep(connection, set_id)
            done = {"job_id": job_id, "number": lease.number, "set_id": set_id}
            connection.execute(shard_scores.insert(), done)

            before = connection.execute(select(scorings, Now().label("now")).where(this)).one()
            if before.summary is not None:
                summary = summary + np.frombuffer(zlib.decompress(before.summary), "<i8")
            # Shards that ran side by side count once, and a wait for a worker not at all.
            seconds = min(before.now - before.last_done_at, max(result.seconds, 0))
            values = {
                "n_done": before.n_done + 1,
                "run_seconds": before.run_seconds + seconds,
                "last_done_at": before.now,
                "summary": zlib.compress(summary.astype("<i8").tobytes(), level=1),
            }
            if is_last := before.n_done + 1 == before.n_shards:
                values["drift"], warnings = conclude(summary)
                succeed = ending("succeeded").values(progress=1, warnings=warnings)
                connection.execute(succeed.where(jobs.c.id == job_id))
            connection.execute(scorings.update().where(this).values(values))
            if not is_last:
                _show_progress(connection, job_id, "scoring")
        if is_last:
            self._notifier.notify(job_id)
        return True

    def fail(self, lease: ShardLease, error: str) -> None:
        """Fail the whole job."""

        def fail(texts: dict[str, str]) -> bool:
            with self._holding(lease) as connection:
                if connection:
                    connection.execute(
                        ending("failed").values(texts).where(jobs.c.id == lease.job.id)
                    )
                return connection is not None

        if with_storable(fail, error=error):
            self._notifier.notify(lease.job.id)

    def release(self, lease: ShardLease) -> None:
        """Give the shard back, without counting the attempt."""
        release = shards.update().values(attempts=lease.attempts - 1, **_HANDED_BACK)
        with self._holding(lease) as connection:
            if connection:
                connection.execute(release.where(lease.is_held))
                _requeue_if_idle(connection, lease.job.id)
        self._notifier.notify(QUEUED)

    def reclaim_expired(self) -> list[Job]:
        """Requeue the shards whose workers fell silent. A job fails if one has had its tries."""
        expired = ~_IS_WAITING & (shards.c.lease_expires_at < Now())
        with self._database.read() as connection:
            job_ids = connection.scalars(select(shards.c.job_id).where(expired).distinct()).all()
        reclaimed = []
        for job_id in job_ids:
            this = jobs.c.id == job_id
            requeue = shards.update().where(shards.c.job_id == job_id, expired).values(_HANDED_BACK)
            with self._database.write() as connection:
                if not _lock(connection, job_id):
                    continue
                if not (attempts := connection.scalars(requeue.returning(shards.c.attempts)).all()):
                    continue
                if max(attempts) >= MAX_ATTEMPTS:
                    connection.execute(ending("failed").values(error=GAVE_UP).where(this))
                else:
                    _requeue_if_idle(connection, job_id)
                job = Job.model_validate(connection.execute(select(*JOB_COLUMNS).where(this)).one())
            self._notifier.notify(job.id if job.has_ended else QUEUED)
            reclaimed.append(job)
        return reclaimed

    def take_unpublished(self, broker_depth: int) -> list[str]:
        """A job's id for each waiting shard that needs a message; now marked as having one."""
        key = shards.c.job_id, shards.c.number
        waits = _IS_WAITING & exists().where(
            jobs.c.id == shards.c.job_id, jobs.c.status.in_(UNFINISHED)
        )
        needy = needs_message(shards, waits, broker_depth)
        with self._database.read() as connection:
            if connection.scalar(select(shards.c.job_id).where(needy).limit(1)) is None:
                return []
        # It holds no job's lock, so it must not wait for a shard's: that could be a deadlock.
        free = select(*key).where(needy).with_for_update(skip_locked=True).correlate(None)
        mark = shards.update().where(tuple_(*key).in_(free)).values(published_at=Now())
        with self._database.write(durable=False) as connection:
            return sorted(connection.scalars(mark.returning(shards.c.job_id)))

    def _take(self, connection: Connection, job_id: str) -> ShardLease | None:
        """Lease the first waiting shard of a locked job, and open those that follow."""
        its_shards = select(shards).where(shards.c.job_id == job_id).order_by(shards.c.number)
        opened = connection.execute(its_shards).all()
        waiting = [shard for shard in opened if shard.lease_id is None]
        if not waiting:
            return None
        number, attempts, lease_id = (
            waiting[0].number,
            waiting[0].attempts + 1,
            secrets.token_hex(8),
        )
        connection.execute(
            shards.update()
            .where(shards.c.job_id == job_id, shards.c.number == number)
            .values(attempts=attempts, lease_id=lease_id, lease_expires_at=Now() + self.seconds)
        )

        columns = scorings.c[(*Layout._fields, "n_done", "run_seconds")]
        *fixed, n_done, run_seconds = connection.execute(
            select(*columns).where(scorings.c.job_id == job_id)
        ).one()
        layout = Layout(*fixed)
        unopened = range(n_done + len(opened), layout.n_shards)
        if numbers := unopened[: max(OPEN_SHARDS - len(waiting) + 1, 0)]:
            new = shards.insert().values(job_id=job_id, attempts=0, progress=0)
            connection.execute(new, [{"number": each} for each in numbers])

        most_attempts = case((jobs.c.attempts < attempts, attempts), else_=jobs.c.attempts)
        run = jobs.update().values(status="running", phase="scoring", attempts=most_attempts)
        row = connection.execute(run.where(jobs.c.id == job_id).returning(*JOB_COLUMNS)).one()
        return ShardLease(lease_id, Job.model_validate(row), layout, number, attempts, run_seconds)

    def _announce(self, taken: ShardLease | None) -> None:
        if taken and taken.number + 1 < taken.layout.n_shards:
            self._notifier.notify(QUEUED)

    @contextmanager
    def _holding(self, lease: ShardLease, *, durable: bool = True) -> Iterator[Connection | None]:
        """A transaction in which the lease cannot be lost, or None if it has been."""
        is_held = select(shards.c.number).where(lease.is_held)
        with self._database.write(durable=durable) as connection:
            holds = _lock(connection, lease.job.id) and connection.scalar(is_held) is not None
            yield connection if holds else None


def _lock(connection: Connection, job_id: str) -> bool:
    """False if the job has ended. On SQLite, a transaction has the whole database to itself."""
    unfinished = select(jobs.c.id).where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
    return connection.scalar(unfinished.with_for_update()) is not None


def _has_shard(which: ColumnElement[bool]) -> ColumnElement[bool]:
    return exists().where(shards.c.job_id == jobs.c.id, which)


def _offered() -> Select[str]:
    """The oldest job with a shard to give. It gets a second worker only if no other job waits."""
    others_wait = select(jobs.c.id).where(AWAITS_A_CLAIM).correlate(None).exists()
    return (
        select(jobs.c.id)
        .where(jobs.c.status.in_(UNFINISHED), _has_shard(_IS_WAITING))
        .where(~_has_shard(~_IS_WAITING) | ~others_wait)
        .order_by(jobs.c.id)
        .limit(1)
    )


def _show_progress(connection: Connection, job_id: str, phase: str) -> None:
    """It never falls, though a shard may have to start again."""
    running = select(func.coalesce(func.sum(shards.c.progress), 0.0))
    done = scorings.c.n_done + running.where(shards.c.job_id == job_id).scalar_subquery()
    share = select(done / scorings.c.n_shards).where(scorings.c.job_id == job_id).scalar_subquery()
    progress = case((jobs.c.progress < share, share), else_=jobs.c.progress)
    connection.execute(
        jobs.update().where(jobs.c.id == job_id).values(progress=progress, phase=phase)
    )


def _requeue_if_idle(connection: Connection, job_id: str) -> None:
    """A job is running only while a worker has it. The shards that are done stay done."""
    is_idle = (jobs.c.id == job_id) & ~_has_shard(~_IS_WAITING)
    connection.execute(jobs.update().where(is_idle).values(status="queued", phase="queued"))
