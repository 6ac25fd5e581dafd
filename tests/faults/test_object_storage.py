"""The whole service, with its datasets and scores in S3 or in a folder."""

import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from app.cli import cli
from app.settings import SetupError
from app.store.jobs.leases import MAX_ATTEMPTS
from app.store.sql.tables import chunks, new_id
from tests.support.api import NPY, POINTS, eventually, npy, ok, refusal
from tests.support.relay import Relay
from tests.support.stored import write

in_a_folder = pytest.mark.parametrize("blob_url", ["folder"], indirect=True)


@pytest.fixture
def run_blobs(settings, monkeypatch):
    """Runs `subspaced blobs ...` with the test's settings."""
    monkeypatch.setenv("SUBSPACED_DATA_DIR", str(settings.data_dir))
    monkeypatch.setenv("SUBSPACED_BLOB_URL", settings.blob_url)

    def run(*arguments, answer=None):
        return CliRunner().invoke(cli, ["blobs", *arguments], answer, catch_exceptions=False).output

    return run


def submit_scoring(api, model_id, dataset_id):
    return ok(api.post(f"/models/{model_id}/score", json={"dataset_id": dataset_id}), 202)["id"]


def fit_and_score(api):
    """The ids of the dataset, the model and the scoring job."""
    dataset_id = api.upload()
    model_id = api.fit(dataset_id)
    job = api.wait(submit_scoring(api, model_id, dataset_id))
    assert job["status"] == "succeeded", job
    return dataset_id, model_id, job["id"]


def contents(api, dataset_id, model_id, job_id):
    scores = api.get(f"/jobs/{job_id}/scores").raise_for_status().content
    return ok(api.get(f"/datasets/{dataset_id}/rows")), api.assignments(model_id), scores


def owners_in_sql(api):
    with api.context.store.database.read() as connection:
        return set(connection.scalars(select(chunks.c.owner_id)))


def test_results_are_the_same_and_only_models_stay_in_sql(blob_url, start_api, tmp_path):
    api, plain = start_api(), start_api(blob_url=None, data_dir=tmp_path / "plain")
    dataset_id, model_id, job_id = ids = fit_and_score(api)
    assert contents(api, *ids) == contents(plain, *fit_and_score(plain))
    assert owners_in_sql(api) == {model_id}
    assert ok(api.get("/ready"))["blobs"] == "up"
    ok(api.delete(f"/datasets/{dataset_id}"), 204)
    ok(api.delete(f"/jobs/{job_id}/scores"), 204)
    assert api.context.store.blobs.folders() == []


def test_an_outage_gives_503_and_loses_no_job(s3, start_api, caplog):
    with Relay(s3.port) as relay:
        url = s3.url(s3.new_bucket(), relay.port)
        api = start_api(blob_url=url, lease_seconds=1)
        dataset_id, model_id, scored = fit_and_score(api)
        unread = api.upload()
        with relay.cut():
            jobs = api.submit(unread), submit_scoring(api, model_id, unread)
            for response in (
                api.post("/datasets", content=npy(POINTS), headers=NPY),
                api.get(f"/datasets/{dataset_id}/rows"),
                api.get(f"/jobs/{scored}/scores"),
            ):
                assert "object storage" in refusal(response, 503)
                assert response.headers["Retry-After"]
            eventually(lambda: ok(api.get("/ready"))["status"] == "degraded")
            assert len(api.classify(model_id, POINTS[:2])["posteriors"]) == 2
            ok(api.delete(f"/datasets/{dataset_id}"), 204)
            time.sleep(MAX_ATTEMPTS)  # Leases enough to have used up every attempt.
            assert not any(api.job(job_id)["finished_at"] for job_id in jobs)
        ended = [api.wait(job_id) for job_id in jobs]
        assert [(job["status"], job["attempts"]) for job in ended] == [("succeeded", 1)] * 2
        assert [dataset["id"] for dataset in api.items("/datasets")] == [unread]
        eventually(lambda: ok(api.get("/ready"))["status"] == "ready")
    assert "object storage is not answering" in caplog.text
    assert s3.SECRET not in caplog.text


@in_a_folder
def test_a_lost_object_fails_the_job_and_is_named(blob_url, api, tmp_path):
    dataset_id = api.upload()
    shutil.rmtree(tmp_path / "blobs/arrays" / dataset_id)
    assert f"arrays/{dataset_id}" in refusal(api.get(f"/datasets/{dataset_id}/rows"), 500)
    assert f"arrays/{dataset_id}" in api.wait(api.submit(dataset_id))["error"]
    ok(api.delete(f"/datasets/{dataset_id}"), 204)


@in_a_folder
def test_the_command_moves_data_beside_a_running_service(blob_url, start_api, run_blobs):
    unset = start_api(blob_url=None)
    dataset_id, model_id, _ = ids = fit_and_score(unset)
    api = start_api(workers=0)
    before = contents(api, *ids)
    assert dataset_id in run_blobs("move")
    assert (contents(api, *ids), owners_in_sql(api)) == (before, {model_id})
    assert "SUBSPACED_BLOB_URL" in refusal(unset.get(f"/datasets/{dataset_id}/rows"), 503)
    assert dataset_id in run_blobs("move", "--back")
    assert (contents(unset, *ids), api.context.store.blobs.folders()) == (before, [])


@in_a_folder
def test_a_move_to_another_place_than_the_data_is_refused(
    blob_url, store, run_blobs, tmp_path, monkeypatch
):
    write(store, "ds", points=POINTS)
    (tmp_path / "other/arrays").mkdir(parents=True)
    monkeypatch.setenv("SUBSPACED_BLOB_URL", str(tmp_path / "other"))
    with pytest.raises(SetupError, match="names the place where it was stored"):
        run_blobs("move")


@in_a_folder
def test_orphans_are_deleted_only_on_request(blob_url, store, run_blobs, tmp_path, monkeypatch):
    known, orphan = new_id("ds"), new_id("ds")
    write(store, known, points=POINTS)
    store.blobs.put(f"{orphan}/last", b"0")
    assert orphan in run_blobs("orphans")
    run_blobs("orphans", "--delete", answer="n")
    assert store.blobs.folders() == [known, orphan]
    run_blobs("orphans", "--delete", answer="y")
    monkeypatch.setenv("SUBSPACED_DATA_DIR", str(tmp_path / "mistyped"))
    with pytest.raises(SetupError, match="no service's database"):
        run_blobs("orphans", "--delete", "--yes")
    assert store.blobs.folders() == [known]


@in_a_folder
def test_a_dump_and_a_copy_of_the_objects_are_a_whole_backup(
    blob_url, start_api, settings, tmp_path
):
    api, folder = start_api(), tmp_path / "restored"
    ids = fit_and_score(api)
    before = contents(api, *ids)
    folder.mkdir()
    with closing(sqlite3.connect(settings.database.database)) as connection:
        connection.execute("VACUUM INTO ?", [str(folder / "subspaced.db")])
    shutil.copytree(tmp_path / "blobs", folder / "blobs")
    ok(api.delete(f"/datasets/{ids[0]}"), 204)
    assert contents(start_api(data_dir=folder, blob_url=str(folder / "blobs")), *ids) == before
