"""The pages as a person meets them: served by the API, in Chromium."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.api import PATIENCE_SECONDS, POINTS, ok, refusal
from tests.support.files import PUMPS

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def traffic(page):
    """Every address that the page asks for."""
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.set_default_timeout(PATIENCE_SECONDS * 1000)
    return addresses


def test_the_front_page_leads_to_a_report_that_outlives_its_dataset(shared_api, page, traffic):
    dataset_id = shared_api.upload(POINTS, columns=[MARKUP, "b", "c", "d"])
    model_id = shared_api.fit(dataset_id)
    shared_api.name("pumps", model_id)
    ok(shared_api.delete(f"/datasets/{dataset_id}"), 204)
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))

    page.goto(shared_api.url)
    page.get_by_role("link", name=model_id).click()
    expect(page.locator("h1")).to_have_text("pumps")
    assert page.locator(".cluster").count() == 2
    assert MARKUP in page.inner_text("main")
    assert page.locator("img, script").count() == 0
    pages = [address for address in traffic if not address.startswith(f"{shared_api.url}/page/")]
    assert pages == [f"{shared_api.url}/", f"{shared_api.url}/models/{model_id}/report"]
    assert complaints == []


@pytest.mark.parametrize("path", ["/", "/models/{}/report"])
def test_a_page_runs_no_script_even_if_one_got_in(shared_api, page, path):
    response = page.goto(shared_api.url + path.format(shared_api.fit()))
    assert "frame-ancestors 'none'" in response.headers["content-security-policy"]
    page.evaluate("document.body.innerHTML = '<p onclick=\"document.title = 1\">text</p>'")
    page.click("p")
    assert page.title() != "1"


def test_a_report_links_to_downloads_only_where_they_can_work(shared_api):
    model_id, browser = shared_api.fit(), {"Accept": "text/html"}
    assert "<nav" not in shared_api.get(f"/models/{model_id}/report").text
    assert "assignments?" in shared_api.get(f"/models/{model_id}/report", headers=browser).text
    exported = shared_api.get(f"/models/{model_id}/export").content
    imported = ok(shared_api.post("/models", content=exported), 201)["id"]
    report = shared_api.get(f"/models/{imported}/report", headers=browser).text
    assert ("<nav" in report, "assignments?" in report) == (True, False)


def test_a_deleted_model_has_no_report_and_no_link_to_one(shared_api):
    model_id = shared_api.fit()
    assert model_id in shared_api.get("/").text
    shared_api.delete(f"/models/{model_id}")
    assert model_id not in shared_api.get("/").text
    assert "no model" in refusal(shared_api.get(f"/models/{model_id}/report"), 404)


def test_with_keys_a_browser_opens_the_pages_with_a_key_as_password(start_api, browser):
    api = start_api(api_keys="secret")
    api.headers["Authorization"] = "Bearer secret"
    model_id = api.fit()
    with browser.new_page(http_credentials={"username": "", "password": "secret"}) as page:
        page.goto(api.url)
        page.get_by_role("link", name=model_id).click()
        expect(page.locator("h1")).to_have_text(model_id)
    with browser.new_page(http_credentials={"username": "", "password": "wrong"}) as page:
        assert page.goto(api.url).status == 401


def test_docs_takes_a_person_from_a_file_to_a_posterior(start_api, page, traffic):
    api = start_api(api_keys="secret")
    page.goto(f"{api.url}/docs")
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill("secret")
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux button.btn-done").click()

    def opened(operation):
        block = page.locator(f".opblock[id$='-{operation}']")
        block.locator(".opblock-summary-control").click()
        return block

    def set_in_body(block, field, value):
        body = block.locator("textarea.body-param__text")
        expect(body).not_to_be_empty()
        body.fill(json.dumps(json.loads(body.input_value()) | {field: value}))

    def executed(block):
        block.get_by_role("button", name="Execute").click()
        return json.loads(block.locator(".live-responses-table .highlight-code code").inner_text())

    upload = opened("upload_dataset")
    upload.locator("input[type=file]").set_input_files(PUMPS)
    dataset = executed(upload)
    assert dataset["n_rows"] == 450

    submit = opened("submit_job")
    set_in_body(submit, "dataset_id", dataset["id"])
    job_id = executed(submit)["id"]

    wait = opened("get_job")
    wait.get_by_placeholder("job_id").fill(job_id)
    wait.get_by_placeholder("wait").fill(str(PATIENCE_SECONDS))
    model_id = executed(wait)["model_id"]

    classify = opened("classify")
    set_in_body(classify, "model_id", model_id)
    set_in_body(classify, "points", [[4.0, 11.0, 26.0, 1.0, 18.0]])
    assert max(executed(classify)["posteriors"][0]) > 0.99
    assert all(address.startswith((api.url, "data:", "blob:")) for address in traffic)
