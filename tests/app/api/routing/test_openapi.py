import json
import re

import pytest

from core.registry import ALGORITHMS
from tests.support.api import ok


@pytest.fixture(scope="module")
def openapi(shared_api):
    return ok(shared_api.get("/openapi.json"))


def content(openapi, path):
    return openapi["paths"][path]["post"]["requestBody"]["content"]


def test_the_page_loads_only_files_that_we_serve(shared_api):
    links = re.findall(r'(?:src|href)="([^"]+)"', shared_api.get("/docs").text)
    assert len(links) == 3
    for link in links:
        assert "//" not in link
        assert shared_api.get(link).status_code == 200


def test_every_reference_leads_to_a_schema(openapi):
    names = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(openapi)))
    assert names <= openapi["components"]["schemas"].keys()
    assert all(name.isalnum() for name in names)


def test_operation_ids_are_distinct_plain_names(openapi):
    ids = [each["operationId"] for path in openapi["paths"].values() for each in path.values()]
    assert len(set(ids)) == len(ids)
    assert {"upload_dataset", "submit_job", "get_model", "classify"} <= set(ids)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_examples_work_as_they_stand(shared_api, openapi, algorithm):
    upload = content(openapi, "/datasets")["application/json"]["example"]
    dataset = ok(shared_api.post("/datasets", json=upload), 201)
    spec = content(openapi, "/jobs")["application/json"]["examples"][algorithm]["value"]
    job = ok(shared_api.post("/jobs", json=spec | {"dataset_id": dataset["id"]}), 202)
    model = {"model_id": shared_api.wait(job["id"])["model_id"]}
    examples = content(openapi, "/classify")
    ok(shared_api.post("/classify", json=examples["application/json"]["example"] | model))
    ok(shared_api.post("/classify", params=model, content=examples["text/csv"]["example"]))
