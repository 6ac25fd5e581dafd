"""Past a limit, the refusal names the setting."""

import gzip
import socket

import pytest

from tests.support.api import NPY, POINTS, eventually, npy, ok, refusal
from tests.support.rigging import DEAF, HELD

ROWS = b"1.5,2.5\n" * 1000


@pytest.mark.parametrize(
    "body",
    [
        lambda: {"content": ROWS},
        lambda: {"content": iter([ROWS[:4000], ROWS[4000:]])},
        lambda: {"files": {"file": ("a.csv", ROWS)}},
        lambda: {"content": gzip.compress(ROWS)},
        lambda: {"json": {"points": [[1.5, 2.5]] * 1000}},
    ],
    ids=["declared", "streamed", "multipart", "unpacked", "json"],
)
def test_upload_bytes(start_api, settings, body):
    api = start_api(max_upload_bytes=5000, workers=0)
    assert "SUBSPACED_MAX_UPLOAD_BYTES" in refusal(api.post("/datasets", **body()), 413)
    assert list(settings.spool_dir.iterdir()) == []


def test_a_body_declared_too_large_is_refused_before_it_is_sent(shared_api):
    request = f"POST /datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**34 + 1}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", shared_api.port), timeout=60) as connection:
        connection.sendall(request.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_cells(start_api):
    api = start_api(max_cells=POINTS.size, workers=0)
    api.upload(POINTS)
    assert "SUBSPACED_MAX_CELLS" in refusal(api.post("/datasets", content=ROWS), 413)


@pytest.mark.parametrize("path", ["/jobs", "/classify", "/datasets"])
def test_json_size_and_depth(start_api, path):
    api = start_api(max_json_bytes=1000, max_json_depth=4, workers=0)
    assert "SUBSPACED_MAX_JSON_BYTES" in refusal(api.post(path, json=[1] * 1000), 413)
    assert "SUBSPACED_MAX_JSON_DEPTH" in refusal(api.post(path, json=[[[[[1]]]]]), 413)


def test_the_size_of_a_batch_to_classify(start_api):
    api = start_api(max_classify_rows=10, max_classify_bytes=5000)
    query = {"model_id": api.fit()}

    def classify(n_rows):
        return api.post("/classify", params=query, content=npy(POINTS[:n_rows]), headers=NPY)

    ok(classify(10))
    assert "SUBSPACED_MAX_CLASSIFY_ROWS" in refusal(classify(11), 413)
    assert "SUBSPACED_MAX_CLASSIFY_BYTES" in refusal(classify(300), 413)


def test_queued_jobs(start_api, database_url):
    api = start_api(max_queued_jobs=2, workers=0)
    dataset_id = api.upload()
    first, _ = api.submit(dataset_id), api.submit(dataset_id)
    response = api.post("/jobs", json={"dataset_id": dataset_id})
    assert "SUBSPACED_MAX_QUEUED_JOBS" in refusal(response, 429)
    assert int(response.headers["retry-after"]) > 0
    api.post(f"/jobs/{first}/cancel")
    api.submit(dataset_id)


@pytest.mark.parametrize("seed", [HELD, DEAF], ids=["between steps", "inside a long kernel"])
def test_job_time(start_api, gate, seed):
    api = start_api(max_job_seconds=0.3)
    job = api.wait(api.submit(api.upload(), seed=seed))
    assert job["status"] == "failed"
    assert "SUBSPACED_MAX_JOB_SECONDS" in job["error"]
    if seed == HELD:
        eventually(lambda: not gate.waiting(), "the fit to stop")


def test_job_memory_is_estimated_at_submission(start_api):
    api = start_api(max_job_memory_bytes=POINTS.nbytes, workers=0)
    response = api.post("/jobs", json={"dataset_id": api.upload()})
    assert "SUBSPACED_MAX_JOB_MEMORY_BYTES" in refusal(response, 422)
