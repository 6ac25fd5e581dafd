from concurrent.futures import ThreadPoolExecutor

import pytest

import worker.embedded
from app.api.context import long_polls
from tests.support.api import PATIENCE_SECONDS, eventually, ok, refusal
from tests.support.rigging import HELD


def test_a_job_needs_only_a_dataset_and_ends_with_a_model(api, database_url):
    response = api.post("/jobs", json={"dataset_id": api.upload()})
    queued = ok(response, 202)
    assert response.headers["location"] == f"/jobs/{queued['id']}"
    assert (queued["status"], queued["attempts"], queued["model_id"]) == ("queued", 0, None)
    job = api.wait(queued["id"])
    assert (job["status"], job["progress"], job["attempts"]) == ("succeeded", 1, 1)
    assert ok(api.get(f"/models/{job['model_id']}"))["job_id"] == job["id"]


def test_workers_and_long_polls_are_woken_rather_than_left_to_poll(
    start_api, database_url, monkeypatch
):
    api = start_api()
    dataset_id = api.upload()
    api.fit(dataset_id)
    for module in (long_polls, worker.embedded):
        monkeypatch.setattr(module, "POLL_SECONDS", 10 * PATIENCE_SECONDS)
    api.fit(dataset_id)
    assert api.wait(api.submit(dataset_id))["status"] == "succeeded"
    api.context.stopping.set()
    api.context.store.notifier.notify("queued")


def test_a_running_job_shows_its_progress_and_phase(api, gate):
    job_id = api.submit(api.upload(), seed=HELD)
    eventually(lambda: api.job(job_id)["phase"] == "waiting at the gate")
    job = ok(api.get(f"/jobs/{job_id}", params={"wait": 0.05}))
    assert (job["status"], job["progress"]) == ("running", 0.25)
    assert [job["id"] for job in api.items("/jobs", status="running")] == [job_id]
    assert api.items("/jobs", status="queued") == []


def test_cancelling_stops_a_running_fit_and_frees_the_worker(api, gate, database_url):
    dataset_id = api.upload()
    job_id = api.submit(dataset_id, seed=HELD)
    eventually(gate.waiting)
    assert ok(api.post(f"/jobs/{job_id}/cancel"))["status"] == "cancelled"
    model_id = api.fit(dataset_id)
    assert [model["id"] for model in api.items("/models")] == [model_id]
    assert api.job(job_id)["status"] == "cancelled"


def test_a_cancelled_job_is_never_started(api, gate):
    dataset_id = api.upload()
    api.submit(dataset_id, seed=HELD)
    job_id = api.submit(dataset_id)
    ok(api.post(f"/jobs/{job_id}/cancel"))
    gate.open()
    api.fit(dataset_id)
    assert api.job(job_id)["attempts"] == 0


def test_cancelling_a_finished_job_changes_nothing(shared_api):
    job = shared_api.wait(shared_api.submit(shared_api.upload()))
    assert ok(shared_api.post(f"/jobs/{job['id']}/cancel")) == job


def test_requests_with_one_idempotency_key_make_one_job(start_api, database_url):
    api = start_api(workers=0)
    spec, key = {"dataset_id": api.upload()}, {"Idempotency-Key": "nightly-1"}
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: api.post("/jobs", json=spec, headers=key), range(8)))
    assert len({ok(answer, 202)["id"] for answer in answers}) == len(api.items("/jobs")) == 1
    assert "new key" in refusal(api.post("/jobs", json=spec | {"seed": 1}, headers=key), 409)


def test_a_repeated_request_finds_its_job_even_after_the_dataset_is_gone(shared_api):
    spec, key = {"dataset_id": shared_api.upload()}, {"Idempotency-Key": "nightly-2"}
    first = ok(shared_api.post("/jobs", json=spec, headers=key), 202)
    shared_api.delete(f"/datasets/{spec['dataset_id']}")
    assert ok(shared_api.post("/jobs", json=spec, headers=key), 202)["id"] == first["id"]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"algorithm": "kmeans"}, "must be one of"),
        ({"algorithm": ["lmclus"]}, "must be one of"),
        ({"algorithm": "lmclus", "params": {"maxdim": 2}}, "maxdim"),
        ({"algorithm": "lmclus", "params": {"max_dim": 9}}, "max_dim"),
        ({"algorithm": "classifier"}, "label"),
        ({"seed": -1}, "seed"),
        ({"scale": "log"}, "minmax"),
        ({"density": {"outlier_rate": 2}}, "outlier_rate"),
        ({"priority": 1}, "priority"),
    ],
)
def test_a_spec_that_cannot_work_is_refused_at_submission(shared_api, spec, words):
    response = shared_api.post("/jobs", json={"dataset_id": shared_api.upload(), **spec})
    assert words in refusal(response, 422)


def test_unknown_ids_give_404(shared_api):
    assert "no dataset" in refusal(shared_api.post("/jobs", json={"dataset_id": "nothing"}), 404)
    assert "no job" in refusal(shared_api.get("/jobs/nothing", params={"wait": 30}), 404)
    assert "no job" in refusal(shared_api.post("/jobs/nothing/cancel"), 404)
