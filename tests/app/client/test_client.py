import csv

import httpx
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

from app.client import Client, JobError, ServiceError
from subspaced import bodies, session
from tests.support.api import COLUMNS, POINTS, csv_text


@pytest.fixture(scope="module")
def client(shared_api):
    with Client(shared_api.url, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    file = tmp_path_factory.mktemp("files") / 'pümps "1".csv'
    file.write_text(csv_text(COLUMNS, POINTS.tolist()))
    return file


@pytest.fixture(scope="module")
def model(client, file):
    return client.fit(client.upload(file).id, "lmclus")


def test_a_file_an_array_and_named_rows_are_classified_alike(client, file, model):
    assert sorted(cluster.dimension for cluster in model.clusters) == [1, 2]
    named = [dict(zip(COLUMNS, row, strict=True)) for row in POINTS.tolist()]
    for points in (file, str(file), POINTS, POINTS.tolist(), named):
        answer = client.classify(model.id, points, explain=True)
        assert answer.labels == client.assignments(model.id).predicted
        assert [each.cluster for each in answer.explanations] == answer.labels


def test_an_array_arrives_whole_in_any_layout_and_in_many_pieces(client, model, monkeypatch):
    monkeypatch.setattr(bodies, "PIECE_BYTES", 1000)
    expected = client.classify(model.id, POINTS.tolist()).log_density
    strided = np.repeat(POINTS, 2, axis=1)[:, ::2]
    for points in (np.asfortranarray(POINTS), strided, POINTS.astype(">f8")):
        assert client.classify(model.id, points).log_density == expected
    assert client.upload(POINTS).n_rows == len(POINTS)
    with pytest.raises(ServiceError, match="empty"):
        client.upload(POINTS[:0])


def test_a_model_goes_to_a_file_and_back_under_a_name(client, model, tmp_path):
    client.save_model(model.id, tmp_path / "model.json")
    copied = client.import_model(tmp_path / "model.json")
    client.set_name("pumps.v2", copied.id)
    assert client.classify("pumps.v2", POINTS).model_id == copied.id
    client.delete_model("pumps.v2")
    assert copied.id not in [each.id for each in client.models()]


def test_scores_are_saved_in_the_format_that_the_name_implies(client, model, tmp_path):
    job = client.wait(client.submit_scoring(model.id, client.upload(POINTS).id).id)
    client.save_scores(job.id, tmp_path / "scores.parquet")
    client.save_scores(job.id, tmp_path / "scores.csv")
    expected = client.assignments(model.id).predicted
    assert pyarrow.parquet.read_table(tmp_path / "scores.parquet")["label"].to_pylist() == expected
    with (tmp_path / "scores.csv").open() as lines:
        assert [int(line["label"]) for line in csv.DictReader(lines)] == expected


def test_lists_run_through_every_page(client, shared_api, model, monkeypatch):
    shared_api.fit()
    monkeypatch.setattr(session, "PAGE", 1)
    assert [job.id for job in client.jobs()] == [job["id"] for job in shared_api.items("/jobs")]


def test_a_refusal_has_its_reason_and_spares_the_file(client, tmp_path):
    (report := tmp_path / "report.html").write_text("old")
    with pytest.raises(ServiceError, match="no model 'unknown'") as raised:
        client.save_report("unknown", report)
    assert (raised.value.status, report.read_text()) == (404, "old")
    assert raised.value.request_id


@pytest.mark.parametrize("text", ["..", "../jobs", "x?y=1", "x#", ""])
def test_no_text_leads_to_another_route(client, text):
    with pytest.raises(ServiceError):
        client.model(text)


def test_waiting_for_a_cancelled_job_raises(start_api):
    with Client(start_api(workers=0, api_keys="secret").url, "secret", trust_env=False) as client:
        job = client.cancel(client.submit(client.upload(POINTS).id).id)
        with pytest.raises(JobError, match="cancelled"):
            client.wait(job.id)


def test_a_proxys_error_page_is_not_taken_for_an_answer():
    proxy = httpx.MockTransport(lambda _: httpx.Response(502, html="<h1>Down</h1>"))
    with Client(transport=proxy) as client, pytest.raises(ServiceError, match="502 Bad Gateway"):
        client.model("pumps")


def test_a_busy_or_absent_service_is_reported_at_once():
    seen = []

    def refuse(request):
        seen.append(request.headers.get("Idempotency-Key"))
        if len(seen) > 1:
            raise httpx.ConnectError("down")
        return httpx.Response(429, headers={"Retry-After": "0"})

    with Client(transport=httpx.MockTransport(refuse)) as client:
        for error in (ServiceError, httpx.ConnectError):
            with pytest.raises(error):
                client.submit("ds")
    assert seen == [None, None]


def test_a_frame_goes_by_position(client, model):
    frame = pd.DataFrame(POINTS, columns=COLUMNS[::-1])
    assert client.classify(model.id, frame).labels == client.classify(model.id, POINTS).labels
    assert client.upload(frame).features == ["x0", "x1", "x2", "x3"]
    with pytest.raises(ValueError, match="inhomogeneous"):
        client.upload([[1, 2], [3]])
