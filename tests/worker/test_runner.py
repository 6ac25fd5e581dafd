import pytest

import worker.fit
import worker.recent
from core.errors import NoClustersError
from tests.support.api import POINTS, eventually, ok
from tests.support.rigging import HELD


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (NoClustersError("Raise the width."), "No clusters were found. Raise the width."),
        (MemoryError(), "more memory"),
        (KeyError("a detail of ours"), "report it"),
    ],
)
def test_a_failed_job_says_what_to_do_and_the_worker_goes_on(api, monkeypatch, error, words):
    def fail(*_):
        raise error

    with monkeypatch.context() as broken:
        broken.setattr(worker.fit, "train", fail)
        job = api.wait(api.submit(api.upload()))
    assert (job["status"], job["attempts"], job["model_id"]) == ("failed", 1, None)
    assert words in job["error"]
    assert api.fit()


@pytest.mark.parametrize("most_kept", [0, POINTS.size])
def test_a_job_leaves_the_data_as_it_was_for_the_next(api, monkeypatch, most_kept):
    monkeypatch.setattr(worker.recent, "MOST_KEPT_VALUES", most_kept)
    dataset_id = api.upload()
    for _ in range(2):
        model_id = api.fit(dataset_id, scale="minmax")
        scaling = ok(api.get(f"/models/{model_id}"))["scaling"]
        assert scaling["divisor"] == pytest.approx(POINTS.max(axis=0) - POINTS.min(axis=0))
        assert api.classify(model_id, POINTS)["labels"] == api.assignments(model_id)["predicted"]


def test_a_job_outlasts_its_lease_while_its_heart_beats(store, start_api, gate):
    api = start_api(lease_seconds=20)
    job_id = api.submit(api.upload(), seed=HELD)
    eventually(gate.waiting)

    def expiry():
        with store.database.read() as connection:
            return connection.exec_driver_sql("SELECT lease_expires_at FROM jobs").scalar()

    first = expiry()
    eventually(lambda: expiry() > first, "the lease to be renewed")
    gate.open()
    assert api.wait(job_id)["attempts"] == 1


def test_deleting_a_dataset_spares_its_running_job_and_fails_the_queued(api, gate, database_url):
    dataset_id = api.upload()
    running, queued = api.submit(dataset_id, seed=HELD), api.submit(dataset_id)
    eventually(gate.waiting)
    ok(api.delete(f"/datasets/{dataset_id}"), 204)
    gate.open()
    model_id = api.wait(running)["model_id"]
    assert len(api.assignments(model_id)["labels"]) == len(POINTS)
    assert "dataset was deleted" in api.wait(queued)["error"]
    assert len(api.items("/models")) == 1
