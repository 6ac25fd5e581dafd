"""The rules of a job, as they hold for one that is done in shards."""

import pytest

from app.store.jobs.scores import Scores
from app.store.jobs.shards import ShardResult
from tests.support.api import eventually, ok
from worker import heartbeat, runner


def submit(api, model_id, dataset_id):
    return ok(api.post(f"/models/{model_id}/score", json={"dataset_id": dataset_id}), 202)["id"]


def test_the_limit_on_time_is_for_all_the_shards_together(start_api, store, monkeypatch):
    api = start_api(shard_rows=30, max_job_seconds=250)
    model_id, dataset_id, draft = api.fit(), api.upload(), Scores.draft

    def after_a_long_wait(self, *arguments):
        with store.database.write() as connection:
            connection.exec_driver_sql("UPDATE scorings SET last_done_at = 0")
        return draft(self, *arguments)

    monkeypatch.setattr(Scores, "draft", after_a_long_wait)
    monkeypatch.setattr(runner, "ShardResult", lambda *made: ShardResult(*made[:2], seconds=100))
    job = api.wait(submit(api, model_id, dataset_id))
    assert (job["status"], job["progress"]) == ("failed", pytest.approx(0.3))
    assert "SUBSPACED_MAX_JOB_SECONDS" in job["error"]


@pytest.mark.parametrize("kind", ["fit", "score"])
def test_an_outage_of_object_storage_uses_no_attempt(start_api, tmp_path, monkeypatch, kind):
    for module in (heartbeat, runner):
        monkeypatch.setattr(module, "RETRY_SECONDS", 0)
    folder = tmp_path / "blobs"
    api = start_api(shard_rows=100, blob_url=folder.as_uri())
    model_id, dataset_id, store = api.fit(), api.upload(), api.workers_store
    leases, handed_back = store.leases if kind == "fit" else store.shards, []
    release = leases.release
    monkeypatch.setattr(leases, "release", lambda lease: (release(lease), handed_back.append(1)))

    def at_once(_, action):
        return action()

    monkeypatch.setattr(heartbeat.Heartbeat, "with_retries", at_once)
    (folder / "arrays").rename(folder / "away")
    job_id = api.submit(dataset_id) if kind == "fit" else submit(api, model_id, dataset_id)
    eventually(lambda: len(handed_back) > 3, "more hand-backs than a job has attempts")
    (folder / "away").rename(folder / "arrays")
    job = api.wait(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_embedded_workers_share_a_job_that_is_listed_and_counted_once(start_api):
    api = start_api(workers=3, shard_rows=10)
    job = api.wait(submit(api, api.fit(), api.upload()))
    assert [each["kind"] for each in api.items("/jobs")] == ["score", "fit"]
    lines = api.get(f"/jobs/{job['id']}/scores").text.splitlines()[1:]
    assert [int(line.partition(",")[0]) for line in lines] == list(range(300))
    finished = 'subspaced_jobs_finished_total{kind="score",status="succeeded"} 1.0'
    assert finished in api.get("/metrics").text
