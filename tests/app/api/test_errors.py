import pytest

from tests.support.api import ok, refusal

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize("path", ["/jobs", "/classify", "/datasets"])
@pytest.mark.parametrize(
    ("body", "words"),
    [('{"seed": NaN}', "NaN"), ("{", "not valid"), ("", "empty"), (b'"\xff"', "not valid")],
)
def test_a_body_that_is_not_json_is_refused(shared_api, path, body, words):
    assert words in refusal(shared_api.post(path, content=body, headers=JSON), 422)


def test_a_refusal_does_not_echo_the_input(shared_api):
    spec = {"dataset_id": "x", "seed": "private" * 10_000} | {f"{i}" * 900: 1 for i in range(50)}
    detail = refusal(shared_api.post("/jobs", json=spec), 422)
    assert "private" not in detail
    assert len(detail) < 1000


def test_json_under_another_content_type_is_told_which_to_send(shared_api):
    assert "application/json" in refusal(shared_api.post("/jobs", data={"dataset_id": "x"}), 415)


@pytest.mark.parametrize(
    "route", ["GET /jobs", "GET /jobs/x", "GET /models/x", "POST /datasets", "POST /classify"]
)
def test_an_unknown_query_parameter_is_refused(shared_api, route):
    assert "'wiat'" in refusal(shared_api.request(*route.split(), params={"wiat": 1}), 422)


def test_unknown_routes_and_methods_are_problems_too(shared_api):
    assert "/docs" in refusal(shared_api.get("/nothing"), 404)
    assert "/docs" in refusal(shared_api.put("/jobs"), 405)


def test_characters_that_a_database_cannot_hold_do_no_harm(api, database_url):
    for path in ("/datasets/a%00b", "/jobs/%00", "/models/%ED%A0%80", "/models/%00/assignments"):
        refusal(api.get(path), 404)
    ok(api.get("/jobs", params={"cursor": "\0"}))
    dataset_id = api.upload(name="a\0'; DROP TABLE jobs; --")
    assert ok(api.get(f"/datasets/{dataset_id}"))["name"] == "a\ufffd'; DROP TABLE jobs; --"


def test_a_fault_of_ours_is_a_problem_that_gives_nothing_away(api, monkeypatch):
    monkeypatch.setattr(api.context.store.datasets, "get", lambda _: {}["secret"])
    assert "secret" not in refusal(api.get("/datasets/x"), 500)
