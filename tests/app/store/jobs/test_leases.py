from concurrent.futures import ThreadPoolExecutor

import pytest

from app.store import jobs

pytestmark = pytest.mark.usefixtures("database_url")


def queue(store, count=1):
    return [store.jobs.add("fit", {"dataset_id": "d"}, queue_limit=99).id for _ in range(count)]


def test_of_many_claims_at_once_only_one_succeeds(store):
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(store.leases.claim, queue(store) * 8))
    assert sum(claim is not None for claim in claims) == 1


def test_jobs_are_claimed_oldest_first(store):
    ids = queue(store, 3)
    assert [store.leases.claim_oldest().job.id for _ in ids] == ids
    assert store.leases.claim_oldest() is None


def test_an_attempt_that_lost_its_lease_can_change_nothing(store):
    (job_id,) = queue(store)
    store.leases.seconds = -1
    stale = store.leases.claim(job_id)
    store.leases.reclaim_expired()
    store.leases.seconds = 600
    store.leases.claim(job_id)
    before = store.jobs.get(job_id)

    assert not store.leases.renew(stale, 0.9, "late")
    assert not store.leases.succeed(stale, lambda _: pytest.fail("It stored its result."))
    store.leases.fail(stale, "late")
    store.leases.release(stale)
    assert store.leases.reclaim_expired() == []
    assert store.jobs.get(job_id) == before


def test_a_job_does_not_succeed_unless_its_result_is_stored(store):
    lease = store.leases.claim(*queue(store))
    with pytest.raises(ZeroDivisionError):
        store.leases.succeed(lease, lambda _: 1 / 0)
    assert store.jobs.get(lease.job.id).status == "running"


def test_a_job_handed_back_has_not_used_an_attempt(store):
    (job_id,) = queue(store)
    store.leases.release(store.leases.claim(job_id))
    job = store.jobs.get(job_id)
    assert (job.status, job.attempts) == ("queued", 0)


def test_only_jobs_whose_messages_are_gone_are_published_again(store, monkeypatch):
    ids = queue(store, 5)
    assert store.jobs.take_unpublished(broker_depth=0) == ids
    monkeypatch.setattr(jobs, "IN_TRANSIT_SECONDS", 600)
    assert store.jobs.take_unpublished(broker_depth=0) == []
    monkeypatch.setattr(jobs, "IN_TRANSIT_SECONDS", -1)
    assert store.jobs.take_unpublished(broker_depth=5) == []
    assert store.jobs.take_unpublished(broker_depth=3) == ids[:2]
