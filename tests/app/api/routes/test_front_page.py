"""From a file to its report on the front page, in Chromium."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.support.api import PATIENCE_SECONDS, POINTS, TRUTH, csv_text, refusal
from tests.support.files import PUMPS
from tests.support.rigging import HELD

MARKUP = "<img src=x onerror=alert(1)>"

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


class FrontPage:
    def __init__(self, page, url):
        self.page, self.traffic, self.complaints = page, [], []
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("request", lambda request: self.traffic.append(request.url))
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(error.message))
        page.goto(url)
        self.start = page.get_by_role("button", name="Find clusters")
        self.alert = page.get_by_role("alert")

    def drop(self, text, name="data.csv"):
        files = self.page.evaluate_handle(
            """([text, name]) => {
                const transfer = new DataTransfer();
                transfer.items.add(new File([text], name));
                return transfer;
            }""",
            [text, name],
        )
        self.page.dispatch_event("#drop", "drop", {"dataTransfer": files})
        self.wait_for_reading()

    def wait_for_reading(self):
        expect(self.page.locator("#reading")).to_have_attribute("aria-busy", "false")

    def correct(self, **roles):
        for column, role in roles.items():
            self.page.get_by_label(f"Role of {column}", exact=True).select_option(label=role)
        self.wait_for_reading()

    def roles(self):
        return self.page.locator("#columns option:checked").all_text_contents()

    def fit(self):
        self.start.click()
        self.page.wait_for_url("**/report")

    def download(self, link):
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=link).click()
        return download.value.path().read_text()


@pytest.fixture
def front(shared_api, page):
    return FrontPage(page, shared_api.url)


def test_with_a_key_behind_a_prefix_a_keyboard_leads_from_file_to_report(start_api, browser):
    api = start_api(api_keys="secret", root_path="/team/clusters")
    base = f"{api.url}/team/clusters/"
    with browser.new_page(http_credentials={"username": "", "password": "secret"}) as page:
        front = FrontPage(page, base.rstrip("/"))
        with page.expect_file_chooser() as chooser:
            page.get_by_role("link", name="API documentation").press("Tab")
            page.keyboard.press("Enter")
        chooser.value.set_files(PUMPS)
        expect(page.locator("#shape")).to_have_text("450 rows, 5 features")
        page.get_by_label("Number of clusters").press("Enter")

        expect(page.locator("h1")).to_have_text("pumps.csv")
        assert page.locator(".cluster").count() == 3
        rows = list(csv.DictReader(front.download("Download assignments").splitlines()))
        assert (len(rows), {row["label"] for row in rows} - {"-1"}) == (450, {"0", "1", "2"})
        saved = front.download("Save this report")
        assert ("What defines each cluster" in saved, "<nav" in saved) == (True, False)

        page.get_by_role("link", name="Fit another file").click()
        expect(page.locator("#models")).to_contain_text("pumps.csv")
        expect(page.locator("#jobs")).to_contain_text("pumps.csv")
        assert all(f"{address}/".startswith(base) for address in front.traffic)
        assert front.complaints == []


def test_the_key_that_a_browser_holds_writes_only_from_our_own_page(start_api):
    api = start_api(api_keys="secret", workers=0)
    own = {"X-Requested-With": "subspaced"}

    def cancel(headers, key="secret"):
        return api.post("/jobs/none/cancel", auth=("", key), headers=headers)

    assert "no job" in refusal(cancel(own), 404)
    refusal(cancel({}), 401)
    refusal(cancel(own, key="wrong"), 401)
    refusal(cancel(own | {"Sec-Fetch-Site": "cross-site"}), 401)


def test_corrected_roles_reach_the_fit_and_leave_one_dataset(shared_api, front):
    # Names that are other columns' positions, or hold a comma or markup.
    header = ["4", "0", '"a,b"', MARKUP, "class", "site", "on", "kind"]
    rows = [
        [*point, row % 3, MARKUP + "ab"[row % 2], row % 5 == 0, kind]
        for row, (point, kind) in enumerate(zip(POINTS, TRUTH, strict=True))
    ]
    before = len(shared_api.items("/datasets"))
    front.drop(csv_text(header, rows), f"{MARKUP}.csv")
    assert front.roles()[3:] == ["Number", "Known label", *["Describes only"] * 2, "Number"]
    front.correct(kind="Known label", site="Category")
    front.correct(**{"on": "Number", "4": "Left out"})
    assert front.page.locator("#reading").inner_text().count(MARKUP) >= 7
    assert front.page.locator("img").count() == 0
    front.page.set_viewport_size({"width": 360, "height": 700})
    assert front.page.evaluate("document.documentElement.scrollWidth") <= 360
    front.page.get_by_label("Number of clusters").fill("2")
    front.fit()

    dataset, *others = shared_api.items("/datasets")
    assert len(others) == before
    assert dataset["features"] == ["0", "a,b", MARKUP, "site", "on"]
    assert (dataset["label_column"], list(dataset["categories"])) == ("kind", ["site"])
    assert shared_api.items("/jobs")[0]["spec"]["params"] == {"n_clusters": 2}
    front.page.go_back()
    expect(front.page.locator("#models")).to_contain_text(f"{MARKUP}.csv")
    assert (front.page.locator("img").count(), front.complaints) == (0, [])


def test_a_refused_file_can_be_corrected(shared_api, front):
    answers = csv_text(
        ["size", "colour"], [["SML"[i % 3], ["red", "blue"][i % 2]] for i in range(40)]
    )
    front.drop(answers)
    expect(front.alert).to_have_text(refusal(shared_api.post("/datasets", content=answers), 422))
    expect(front.start).to_be_disabled()
    front.correct(size="Category")
    expect(front.page.locator("#shape")).to_have_text("40 rows, 1 feature")
    front.page.get_by_role("button", name="Use all text").click()
    expect(front.page.locator("#shape")).to_have_text("40 rows, 2 features")
    expect(front.alert).to_have_count(0)
    front.page.get_by_role("button", name="Undo").click()
    expect(front.alert).to_contain_text("no column of numbers")

    front.drop(csv_text("abcd", [*POINTS[:20], [1, "broken", 2, 3], *POINTS[20:]]))
    expect(front.alert).to_contain_text("'broken'")
    front.page.get_by_label("Also means missing").fill("broken")
    front.page.keyboard.press("Enter")
    expect(front.start).to_be_enabled()

    front.drop("")
    expect(front.alert).to_have_text(refusal(shared_api.post("/datasets", content=""), 422))
    expect(front.page.locator("#columns")).to_be_hidden()


def test_a_refused_fit_says_why_and_leaves_no_dataset(shared_api, front):
    before = shared_api.items("/datasets")
    front.drop(csv_text("abcd", POINTS[:20]))
    front.page.get_by_label("Number of clusters").fill("100000")
    front.start.click()
    expect(front.alert).to_contain_text("n_clusters")
    assert shared_api.items("/datasets") == before


def test_a_fit_shows_progress_can_be_cancelled_and_outlives_a_reload(api, gate, page):
    def held(route):
        route.continue_(post_data=route.request.post_data_json | {"seed": HELD})

    page.route(re.compile("/jobs$"), held)
    front = FrontPage(page, api.url)
    front.drop(csv_text("abcd", POINTS))
    front.start.click()
    expect(page.locator("#phase")).to_contain_text("waiting at the gate")
    assert 0 < page.locator("#fit-progress").evaluate("bar => bar.value") < 1
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#jobs")).to_contain_text("cancelled")
    assert api.items("/datasets") == []

    front.start.dblclick()
    page.wait_for_url(re.compile("#job="))
    page.reload()
    expect(page.locator("#phase")).to_contain_text("waiting at the gate")
    gate.open()
    expect(page.locator("h1")).to_have_text("data.csv")


def test_of_a_long_text_only_the_start_is_previewed(front, tmp_path):
    (path := tmp_path / "long.csv").write_text("a,b\n" + f"{0.5:.496f},2\n" * 40_000)
    front.page.set_input_files("#file", path)
    expect(front.page.locator("#shape")).to_contain_text(
        "15,968 rows, 2 features in its first 8 MB"
    )
