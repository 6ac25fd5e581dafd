"""Real workers that share a scoring job, and die in the middle of it."""

import os
from pathlib import Path

from sqlalchemy import select

from app.store.sql.tables import scorings, shards
from tests.support.api import COLUMNS, POINTS, csv_text, eventually, ok

HELD_SHARD = Path(__file__).parents[1] / "support" / "held_shard"


def test_killing_a_celery_worker_in_a_shard_changes_no_byte(
    deployment, store, broker_url, start_api
):
    deployment.configure(broker_url=broker_url, shard_rows=20)
    deployment.env["PYTHONPATH"] = str(HELD_SHARD)
    workers = {process.pid: process for process in (deployment.worker(), deployment.worker())}
    alone = start_api(shard_rows=20)
    rows = [[f"part-{i}", *row] for i, row in enumerate(POINTS.tolist())]
    model_id, dataset_id = alone.fit(), alone.upload(csv_text(["id", *COLUMNS], rows))

    def submit(api):
        return ok(api.post(f"/models/{model_id}/score", json={"dataset_id": dataset_id}), 202)["id"]

    def results(api, job_id):
        paths = "scores?format=csv", "scores?format=parquet", "drift"
        return [api.get(f"/jobs/{job_id}/{path}").raise_for_status().content for path in paths]

    def shards_done():
        with store.database.read() as connection:
            return connection.scalar(select(scorings.c.n_done).where(scorings.c.job_id == job_id))

    expected = results(alone, alone.wait(submit(alone))["id"])
    alone.context.stopping.set()  # That ends its embedded worker.

    api = start_api(broker_url=broker_url)
    job_id = submit(api)
    (held,) = eventually(deployment.gate.waiting)
    eventually(lambda: shards_done() == 14, "the other worker to do all the other shards")
    assert api.job(job_id)["status"] == "running"
    deployment.kill(workers[os.getpgid(held)])
    with store.database.write() as connection:  # As if the lease's time had passed.
        connection.execute(shards.update().values(lease_expires_at=0))

    job = api.wait(job_id)
    assert (job["status"], job["attempts"], job["progress"]) == ("succeeded", 2, 1)
    assert results(api, job_id) == expected
