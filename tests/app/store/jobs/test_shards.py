from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import func, select

from app.store import jobs
from app.store.errors import ConflictError
from app.store.jobs.scores import ScoreBlock
from app.store.jobs.shards import OPEN_SHARDS, Conclusion, Layout, ShardResult
from app.store.sql import tables

pytestmark = pytest.mark.usefixtures("database_url")


def queue(store, kind="score"):
    return store.jobs.add(kind, {"dataset_id": "d"}, queue_limit=1).id


def cut(store, n_shards):
    """The lease of a new job's first shard."""
    return store.shards.cut(store.leases.claim(queue(store)), Layout(1, n_shards, [0], [None]))


def finish(store, lease, seconds=0):
    """Its one row is its own number, and so is its summary."""
    row = np.array([lease.number])
    set_id = store.scores.draft(lease.job.id, [ScoreBlock(*[row] * 6)])
    result = ShardResult(set_id, row, seconds)
    return store.shards.succeed(lease, result, lambda total: Conclusion({"sum": int(total[0])}, []))


def expire(store):
    with store.database.write() as connection:
        connection.execute(tables.shards.update().values(lease_expires_at=0))
    return store.shards.reclaim_expired()


def count(store, table):
    with store.database.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def is_empty(store):
    kept = tables.scorings, tables.shards, tables.shard_scores, tables.array_sets, tables.chunks
    return not any(count(store, table) for table in kept)


def test_workers_that_race_do_each_shard_once_and_the_rows_come_in_order(store):
    first = cut(store, 30)
    assert count(store, tables.shards) == 1 + OPEN_SHARDS

    def work(_):
        while lease := store.shards.claim():
            assert finish(store, lease)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    job = store.jobs.get(first.job.id)
    assert (job.status, job.progress) == ("running", pytest.approx(29 / 30))
    assert store.scores.classes(job.id) is None
    assert finish(store, first)
    job = store.jobs.get(job.id)
    assert (job.status, job.attempts) == ("succeeded", 1)
    assert [block.rows[0] for block in store.scores.blocks(job.id)] == list(range(30))
    assert store.scores.drift(job.id) == {"sum": 435}

    reading = store.scores.blocks(job.id)
    next(reading)
    store.scores.delete(job.id)
    assert is_empty(store)
    with pytest.raises(ConflictError):
        next(reading)


def test_an_attempt_that_lost_its_lease_can_change_nothing(store):
    stale = cut(store, 1)
    assert [job.status for job in expire(store)] == ["queued"]
    assert store.leases.claim_oldest() is None
    fresh = store.shards.claim()
    before = store.jobs.get(stale.job.id)
    assert (before.status, before.attempts) == ("running", 2)

    assert not store.shards.renew(stale, 0.9, "late")
    assert not finish(store, stale)
    store.shards.fail(stale, "late")
    store.shards.release(stale)
    assert store.jobs.get(stale.job.id) == before
    assert finish(store, fresh)


def test_a_job_fails_when_one_shard_has_lost_three_workers_but_not_when_three_have_lost_one(store):
    lease = cut(store, 4)
    for _ in range(3):
        expire(store)
        assert finish(store, store.shards.claim())
        lease = store.shards.claim()
    for _ in range(5):
        store.shards.release(lease)
        lease = store.shards.claim()
    statuses = [(expire(store)[0].status, store.shards.claim())[0] for _ in range(3)]
    assert statuses == ["queued", "queued", "failed"]
    store.scores.remove_unwanted()
    assert is_empty(store)


def test_cancelling_stops_every_shard_and_what_they_stored_is_removed(store):
    first, second, third = cut(store, 20), store.shards.claim(), store.shards.claim()
    assert finish(store, first)
    store.scores.remove_unwanted()
    assert count(store, tables.shard_scores) == 1

    store.jobs.cancel(first.job.id)
    assert not store.shards.renew(second, 0.5, "scoring")
    assert not finish(store, third)
    assert (store.shards.claim(), store.shards.take_unpublished(0), expire(store)) == (None, [], [])
    store.scores.remove_unwanted()
    assert is_empty(store)
    assert store.jobs.get(first.job.id).status == "cancelled"


def test_progress_adds_up_over_shards_and_never_falls(store):
    first, second = cut(store, 4), store.shards.claim()
    store.shards.renew(first, 0.5, "scoring")
    store.shards.renew(second, 0.3, "scoring")
    store.shards.release(first)
    store.shards.renew(second, 0.4, "scoring")
    job = store.jobs.get(first.job.id)
    assert (job.status, job.progress) == ("running", pytest.approx(0.2))


def test_a_job_takes_no_second_worker_from_one_that_waits(store):
    first = cut(store, 5)
    waiting = queue(store, "fit")  # The queue's limit of 1 counts no shards.
    assert store.shards.claim() is None
    assert finish(store, first)
    assert store.shards.claim().number == 1
    store.leases.claim(waiting)
    assert store.shards.claim().number == 2


def test_shards_that_run_side_by_side_count_once_towards_the_deadline(store):
    first, second = cut(store, 3), store.shards.claim()
    with store.database.write() as connection:
        connection.execute(tables.scorings.update().values(last_done_at=0))
    finish(store, first, seconds=1000)
    finish(store, second, seconds=1000)
    assert 1000 <= store.shards.claim().run_seconds < 1500


def test_each_waiting_shard_has_a_message_and_only_lost_ones_are_sent_again(store, monkeypatch):
    job_id = cut(store, 4).job.id
    assert store.shards.take_unpublished(broker_depth=0) == [job_id] * 3
    monkeypatch.setattr(jobs, "IN_TRANSIT_SECONDS", -1)
    assert store.shards.take_unpublished(broker_depth=3) == []
    assert store.shards.take_unpublished(broker_depth=1) == [job_id] * 2
