"""Behind a real nginx, set up as docs/operations.md says."""

import re
from contextlib import ExitStack

import pytest

from app.client import Client
from tests.support.api import POINTS, Api, ok
from tests.support.servers import Nginx


@pytest.fixture
def behind_nginx(start_api, tmp_path, pytestconfig):
    page = (pytestconfig.rootpath / "docs/operations.md").read_text()
    documented = re.search(r"```nginx\n(.*?)```", page, re.DOTALL)[1]

    def start(prefix="/clustering", strips=True, **settings):
        upstream = start_api(root_path=prefix, **settings).url + "/" * strips
        locations = documented.replace("http://127.0.0.1:8000/", upstream)
        nginx = running.enter_context(Nginx(tmp_path, locations.replace("/clustering", prefix)))
        api = running.enter_context(Api(nginx.port))
        api.base_url = api.url + prefix
        return api

    with ExitStack() as running:
        yield start


@pytest.mark.parametrize(
    ("prefix", "strips"), [("/clustering", True), ("/team/a", False), ("/models", True)]
)
def test_locations_and_redirects_keep_the_prefix(behind_nginx, prefix, strips):
    api = behind_nginx(prefix, strips)
    model_id = api.fit()
    dataset = {"dataset_id": api.upload()}
    for created in (
        api.post("/datasets", content="1,2\n3,4\n"),
        api.post("/jobs", json=dataset),
        api.post("/models", content=api.get(f"/models/{model_id}/export").content),
    ):
        location = created.headers["location"]
        assert location == f"{created.url.path}/{created.json()['id']}"
        assert ok(api.get(api.url + location))["id"] == created.json()["id"]
    assert api.get("/jobs/?limit=1").headers["location"] == f"{prefix}/jobs?limit=1"
    with Client(api.url + prefix, trust_env=False) as client:
        assert len(client.classify(model_id, POINTS).labels) == len(POINTS)


@pytest.mark.parametrize("strips", [True, False])
def test_keys_open_the_same_routes_as_without_a_prefix(behind_nginx, strips):
    api = behind_nginx(strips=strips, api_keys="full", classify_keys="limited", workers=0)
    assert (api.head("/health").status_code, api.get("/jobs").status_code) == (200, 401)
    api.headers["Authorization"] = "Bearer limited"
    assert api.get("/jobs").status_code == 403
    assert list(ok(api.get("/v2/models/none"), 404)) == ["error"]


def test_the_docs_page_sends_its_requests_under_the_prefix(behind_nginx, page):
    api = behind_nginx(workers=0)
    page.goto(f"{api.url}/clustering/")
    page.get_by_text("API documentation").click()
    operation = page.locator("#operations-jobs-submit_job")
    operation.locator(".opblock-summary-control").click()
    with page.expect_response(lambda response: response.request.method == "POST") as sent:
        operation.get_by_role("button", name="Execute").click()
    assert sent.value.url == f"{api.url}/clustering/jobs"
    assert "There is no dataset" in sent.value.json()["detail"]


def test_without_the_proxy_both_forms_of_a_path_work(start_api):
    api = start_api(root_path="/clustering", workers=0)
    assert ok(api.get("/health")) == ok(api.get("/clustering/health"))
    assert api.get("/clustering").headers["location"] == "/clustering/"
    assert api.get("/clusteringhealth").status_code == 404
