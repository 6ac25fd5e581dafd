import json
import logging
import sys

import pytest

from app.runtime.logs import JsonFormatter, TextFormatter, logging_for_job
from tests.support.api import eventually, ok


@pytest.mark.parametrize("mode", ["embedded", "celery"])
def test_a_request_id_follows_a_job_into_the_worker(deployment, request, mode):
    if mode == "celery":
        deployment.configure(broker_url=request.getfixturevalue("broker_url"))
        deployment.worker()
    api = deployment.serve()
    spec = {"dataset_id": api.upload(), "algorithm": "lmclus"}
    job = ok(api.post("/jobs", json=spec, headers={"X-Request-ID": "order-7"}), 202)
    eventually(lambda: f"{job['id']} succeeded" in deployment.log.read_text())

    entries = list(map(json.loads, deployment.log.read_text().splitlines()))
    ours = [entry for entry in entries if entry.get("request_id") == "order-7"]
    (submission,) = [entry for entry in ours if entry["pid"] == api.process.pid]
    assert (submission["route"], submission["status"]) == ("/jobs", 202)
    assert [entry["job_id"] for entry in ours if entry is not submission] == [job["id"]] * 2


def test_every_answer_has_an_id_which_is_the_callers_only_if_that_is_plain(shared_api):
    def id_for(path, offered):
        return shared_api.get(path, headers={"X-Request-ID": offered}).headers["x-request-id"]

    assert id_for("/health", "a-1") == id_for("/unknown", "a-1") == "a-1"
    made = {id_for("/health", offered) for offered in ("", 'a "b"', "x" * 129)}
    assert len(made) == 3
    assert all(each.isalnum() and len(each) == 24 for each in made)


def test_a_record_is_one_line_whatever_it_quotes():
    try:
        raise ValueError("broken")
    except ValueError:
        message = "a\nb\x1b[2J\udc80"
        record = logging.LogRecord("x", logging.ERROR, "", 0, message, (), sys.exc_info())
    with logging_for_job("job_1", "order-7"):
        line, text = JsonFormatter().format(record), TextFormatter().format(record)
    assert "\n" not in line
    assert json.loads(line)["exception"].endswith("ValueError: broken")
    assert text.splitlines()[0].endswith(r"a\nb\x1b[2J\udc80 request_id=order-7 job_id=job_1")
