"""The client reaches every route, and reads the answers of a newer service."""

import re

import httpx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from subspaced import Client, JobError, ServiceError
from tests.support.api import COLUMNS, POINTS, ok


def with_more_fields(document):
    """As a newer service might answer. Mappings by a user's names stay as they are."""
    if isinstance(document, list):
        return list(map(with_more_fields, document))
    if not isinstance(document, dict):
        return document
    by_name = {key: document[key] for key in ("categories", "features") if key in document}
    by_name = {key: value for key, value in by_name.items() if isinstance(value, dict)}
    return {key: with_more_fields(each) for key, each in document.items()} | by_name | {"new": [1]}


class NewerService(httpx.HTTPTransport):
    def __init__(self):
        super().__init__()
        self.requests = []

    def handle_request(self, request):
        self.requests.append((request.method.lower(), request.url.path))
        response = super().handle_request(request)
        if response.headers.get("content-type") != "application/json":
            return response
        response.read()
        if request.url.path.endswith("/export") or not response.content:
            return response
        return httpx.Response(response.status_code, json=with_more_fields(response.json()))


def use_datasets(client):
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in POINTS.tolist()]
    assert [column.name for column in client.preview(rows).columns] == COLUMNS
    dataset = client.upload(rows, name="pumps")
    assert list(client.datasets()) == [client.dataset(dataset.id)] == [dataset]
    assert (dataset.name, dataset.new) == ("pumps", [1])
    assert client.rows(dataset.id, limit=2, offset=1) == POINTS[1:3].tolist()
    return dataset


def use_models(client, dataset, folder):
    first = client.fit(dataset.id, "lmclus", params={"max_dim": np.int64(2)})
    client.set_name("pumps", first.id)
    assert list(client.names()) == [client.name("pumps")]
    client.name_cluster("pumps", np.int64(1), "idle")
    assert client.cluster("pumps", 1).name == "idle"
    refit = client.fit(dataset.id, "lmclus", follows="pumps", light=True)
    assert [change.kind for change in refit.lineage.changes] == ["continued"] * 2
    assert {(each.name, len(each.center)) for each in refit.clusters} == {(None, 0), ("idle", 0)}

    client.save_report("pumps", folder / "report.html")
    assert "idle" in (folder / "report.html").read_text()
    client.save_model("pumps", folder / "model.json")
    client.delete_model(client.import_model(folder / "model.json").id)
    assert [each.id for each in client.models()] == [refit.id, first.id]


def use_classifying(client):
    assert client.signature("pumps").features == COLUMNS
    answer = client.classify("pumps", POINTS, explain=True)
    assert answer.labels == client.assignments("pumps").predicted
    assert answer.to_polars()["name"].to_list() == [(None, "idle")[n] for n in answer.labels]
    inferred = client.infer("pumps", POINTS)
    assert_allclose(inferred["posteriors"], answer.posteriors, atol=1e-12)
    assert inferred["names"].tolist() == answer.to_arrays()["names"].tolist()
    assert client.inference_metadata()["extensions"] == ["binary_tensor_data"]
    assert client.inference_metadata("pumps")["versions"] == [answer.model_id]
    assert (client.inference_live(), client.inference_ready()) == (True, True)
    assert (client.inference_ready("pumps"), client.inference_ready("none")) == (True, False)
    with pytest.raises(ServiceError, match="no model 'none'"):
        client.infer("none", POINTS)


def use_scoring(client):
    shifted = client.upload(POINTS + POINTS.std(axis=0) * [1, 0, 0, 0])
    job = client.wait(client.submit_scoring("pumps", shifted.id).id)
    assert client.cancel(job.id) == client.job(job.id) == next(client.jobs("succeeded"))
    assert client.drift(job.id).drifted
    assert len(client.scores(job.id).to_polars()) == len(POINTS)
    client.delete_scores(job.id)


def test_every_route_of_the_service_is_reached_though_it_has_more_fields(api, tmp_path):
    service = NewerService()
    with Client(api.url, transport=service, trust_env=False) as client:
        dataset = use_datasets(client)
        use_models(client, dataset, tmp_path)
        use_classifying(client)
        use_scoring(client)
        client.delete_name("pumps")
        client.delete_dataset(dataset.id)
        client.health()
        assert client.readiness().status == "ready"
        assert "# TYPE" in client.metrics()
        assert "<html" in client.front_page()

    def is_reached(method, path):
        pattern = re.sub(r"{\w+}", "[^/]+", path)
        return any(how == method and re.fullmatch(pattern, at) for how, at in service.requests)

    paths = ok(api.get("/openapi.json"))["paths"]
    assert [(how, at) for at in paths for how in paths[at] if not is_reached(how, at)] == []


def test_a_proxys_page_for_signing_in_is_not_taken_for_success():
    proxy = httpx.MockTransport(lambda _: httpx.Response(200, html="<h1>Sign in</h1>"))
    with Client(transport=proxy) as client:
        for method, *arguments in [
            (client.delete_model, "pumps"),
            (client.set_name, "pumps", "m"),
            (client.classify_arrays, "pumps", POINTS),
            (client.readiness,),
        ]:
            with pytest.raises(ServiceError, match="200 OK"):
                method(*arguments)


def test_readiness_is_reported_also_when_the_service_is_unavailable():
    state = {"status": "unavailable", "database": "down", "broker": "none"}
    with Client(transport=httpx.MockTransport(lambda _: httpx.Response(503, json=state))) as client:
        assert client.readiness().database == "down"


def test_a_wait_outlasts_a_short_timeout_of_reading(start_api):
    api = start_api(workers=0)
    with Client(api.url, trust_env=False, timeout=20) as client:
        waits = []

        def cancel_instead(request):
            waits.append(float(request.url.params["wait"]))
            api.post(f"{request.url.path}/cancel")

        client.http.event_hooks["request"].append(cancel_instead)
        with pytest.raises(JobError):
            client.wait(api.submit(api.upload()))
    assert waits == [10]
