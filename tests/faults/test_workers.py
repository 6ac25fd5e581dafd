"""Real worker processes that die, freeze and race. Each job still ends once, with one model."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from app.broker import QUEUE, Publisher
from app.store.sql.tables import jobs
from tests.support.api import eventually, ok
from tests.support.rigging import FATAL, HELD
from tests.support.servers import Redis


def expire_leases(store):
    """As if a lease's time had passed. A short real lease would also run out on a busy machine."""
    with store.database.write() as connection:
        connection.execute(jobs.update().values(lease_expires_at=0))


def test_a_worker_paused_past_its_lease_stores_nothing_when_it_wakes(
    deployment, store, database_url
):
    deployment.configure(workers=2)
    api, gate = deployment.serve(), deployment.gate
    job_id = api.submit(api.upload(), seed=HELD)
    (sleeper,) = eventually(gate.waiting)
    with store.database.write() as connection:  # Holds the row, so it is not paused mid-write.
        connection.execute(jobs.update().values(lease_expires_at=0))
        os.kill(sleeper, signal.SIGSTOP)
    eventually(lambda: len(gate.waiting()) == 2, "another worker to take the job")
    gate.open()
    job = api.wait(job_id)

    os.kill(sleeper, signal.SIGCONT)
    eventually(lambda: "was stopped" in deployment.log.read_text(), "the sleeper to give up")
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    assert api.job(job_id) == job
    assert [model["id"] for model in api.items("/models")] == [job["model_id"]]


@pytest.mark.parametrize("mode", ["embedded", "celery"])
def test_a_job_that_kills_its_worker_fails_after_three_attempts(
    deployment, store, database_url, mode, request
):
    if mode == "celery":
        deployment.configure(broker_url=request.getfixturevalue("broker_url"))
        deployment.worker()
    api = deployment.serve()
    job_id = api.submit(api.upload(), seed=FATAL)
    for attempt in (1, 2, 3):
        eventually(lambda n=attempt: len(deployment.gate.deaths()) == n, "the worker to die")
        expire_leases(store)
    job = api.wait(job_id)
    assert (job["status"], job["attempts"]) == ("failed", 3)
    assert "memory" in job["error"]
    assert api.fit()


def test_two_replicas_and_two_workers_make_one_model_for_each_of_200_jobs(
    deployment, database_url, broker_url
):
    deployment.configure(broker_url=broker_url)
    replicas = [deployment.serve(wait=False), deployment.serve(wait=False)]
    deployment.worker(), deployment.worker()
    one, other = map(deployment.once_up, replicas)
    dataset_id = one.upload()

    def submit(seed):
        return replicas[seed % 2].submit(dataset_id, "lac", params={"n_clusters": 2, "h": 1})

    with ThreadPoolExecutor(4) as pool:
        ids = list(pool.map(submit, range(200)))
    publisher = Publisher(broker_url)
    for job_id in ids[::5]:  # Messages may be repeated.
        publisher.publish(job_id)
    publisher.close()

    ended = [other.wait(job_id) for job_id in ids]
    assert {(job["status"], job["attempts"]) for job in ended} == {("succeeded", 1)}
    made = sorted((model["job_id"], model["id"]) for model in one.items("/models"))
    assert made == sorted((job["id"], job["model_id"]) for job in ended)


def test_a_celery_worker_hands_its_job_back_on_sigterm_and_agrees_with_an_embedded_one(
    deployment, broker_url, start_api
):
    deployment.configure(broker_url=broker_url)
    worker, api = deployment.worker(), deployment.serve()
    dataset_id = api.upload()
    on_celery = api.fit(dataset_id, seed=HELD - 1)
    job_id = api.submit(dataset_id, seed=HELD)
    eventually(deployment.gate.waiting)
    worker.terminate()
    worker.wait()
    assert (api.job(job_id)["status"], api.job(job_id)["attempts"]) == ("queued", 0)

    embedded = start_api().fit(dataset_id, seed=HELD - 1)
    clusters = [ok(api.get(f"/models/{each}"))["clusters"] for each in (on_celery, embedded)]
    assert clusters[0] == clusters[1]
    assert api.assignments(on_celery) == api.assignments(embedded)


def test_jobs_wait_out_a_broker_that_dies_and_comes_back_empty(deployment):
    broker = deployment.enter_context(Redis())
    deployment.configure(broker_url=broker.url)
    api = deployment.serve()
    dataset_id = api.upload()
    lost = api.submit(dataset_id)
    with redis.Redis.from_url(broker.url) as client:
        eventually(lambda: client.llen(QUEUE), "the message to be sent")

    broker.stop()
    eventually(lambda: ok(api.get("/ready"))["status"] == "degraded")
    never_sent = api.submit(dataset_id)
    deployment.worker()
    broker.start()
    assert [api.wait(each)["status"] for each in (lost, never_sent)] == ["succeeded"] * 2

    running = api.submit(dataset_id, seed=HELD)
    eventually(deployment.gate.waiting)
    broker.stop()  # Now the worker ends a job while there is no broker to tell.
    deployment.gate.open()
    assert api.wait(running)["status"] == "succeeded"
    broker.start()
    assert api.fit(dataset_id)
