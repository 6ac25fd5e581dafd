import socket

import pytest

from tests.support.api import COLUMNS, POINTS, csv_text, ok, refusal

PROBES = {"/health", "/ready", "/v2/health/live", "/v2/health/ready"}


@pytest.fixture
def locked(start_api):
    return start_api(api_keys="first-key, second-key", workers=0)


def test_any_of_the_keys_opens_the_service_under_any_host_name(locked):
    for key in ("first-key", "second-key"):
        ok(locked.get("/jobs", headers={"Authorization": f"bearer {key}", "Host": "api.example"}))


def test_anything_but_a_whole_key_is_refused(locked):
    wrong = ["Bearer", "Bearer first", "Bearer first-key2", "first-key", "Basic !", b"Bearer \xff"]
    for authorization in wrong:
        response = locked.get("/jobs", headers={"Authorization": authorization})
        assert "Bearer KEY" in refusal(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"


def test_every_route_but_the_probes_needs_a_key_and_docs_can_send_one(locked):
    openapi = ok(locked.get("/openapi.json"))
    assert openapi["components"]["securitySchemes"]["apiKey"]["scheme"] == "bearer"
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            status = 200 if (path in PROBES) else 401
            assert locked.request(method, path).status_code == status
            assert ("security" in operation) != (path in PROBES)
    assert locked.get("/docs").status_code == 200


def test_the_key_is_checked_before_any_of_the_body_is_read(locked):
    request = "POST /jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n\r\n"
    with socket.create_connection(("127.0.0.1", locked.port), timeout=60) as connection:
        connection.sendall(request.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_a_browser_may_give_the_key_as_a_password_but_only_to_read(locked):
    asked = locked.get("/jobs", headers={"Accept": "text/html"})
    assert asked.headers["www-authenticate"].startswith("Basic")
    ok(locked.get("/jobs", auth=("anyone", "first-key")))
    refusal(locked.post("/jobs/x/cancel", auth=("anyone", "first-key")), 401)


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"])
def test_without_keys_loopback_names_are_served(shared_api, host):
    ok(shared_api.get("/jobs", headers={"Host": host, "Origin": f"http://{host}"}))


@pytest.mark.parametrize("host", ["api.example", "localhost.example", "127.0.0.1.example", "[", ""])
def test_without_keys_a_foreign_host_is_refused(shared_api, host):
    assert "Host" in refusal(shared_api.get("/jobs", headers={"Host": host}), 403)


@pytest.mark.parametrize("origin", ["https://site.example", "null", "http://127.0.0.1:1"])
def test_without_keys_a_foreign_origin_is_refused(shared_api, origin):
    response = shared_api.post("/datasets", content="1,2\n3,4\n", headers={"Origin": origin})
    assert "Origin" in refusal(response, 403)


def test_allowing_unauthenticated_use_admits_any_host_but_no_foreign_page(start_api):
    api = start_api(allow_unauthenticated=True, workers=0)
    ok(api.get("/jobs", headers={"Host": "api.example"}))
    refusal(api.get("/jobs", headers={"Origin": "https://site.example"}), 403)


FOR_CLASSIFYING = {
    ("post", "/classify"),
    ("get", "/models/{model_id}/signature"),
    ("get", "/names/{name}"),
    ("get", "/v2"),
    ("get", "/v2/models/{name}"),
    ("get", "/v2/models/{name}/ready"),
    ("post", "/v2/models/{name}/infer"),
} | {("get", probe) for probe in PROBES}


def test_a_classify_key_opens_only_what_classifying_needs(start_api):
    api = start_api(api_keys="full", classify_keys="limited, other", workers=0)
    api.headers["Authorization"] = "Bearer limited"
    opened = {
        (method, path)
        for path, operations in ok(api.get("/openapi.json"))["paths"].items()
        for method in operations
        if api.request(method, path).status_code not in (401, 403)
    }
    assert opened == FOR_CLASSIFYING
    assert "may only classify" in refusal(api.delete("/names/signature"), 403)
    assert api.head("/models/x/export").status_code == 403
    assert api.get("/jobs", auth=("anyone", "limited")).status_code == 403


def test_a_classify_key_is_enough_to_learn_the_columns_and_classify(start_api):
    managing = start_api()
    model_id = managing.fit()
    managing.name("pumps", model_id)
    api = start_api(classify_keys="limited", workers=0)
    refusal(api.get("/models/pumps/signature"), 401)
    api.headers["Authorization"] = "Bearer limited"
    signature = ok(api.get("/models/pumps/signature"))
    expected = {"model_id": model_id, "features": COLUMNS, "classes": [0, 1], "missing": "median"}
    assert signature == expected | {"categories": {}}
    by_file = api.post("/classify?model_id=pumps", content=csv_text(COLUMNS, POINTS))
    assert ok(by_file)["labels"] == managing.classify("pumps", POINTS)["labels"]
    tensor = {"name": "points", "shape": [1, 4], "datatype": "FP64", "data": [1, 2, 3, 4]}
    ok(api.post(f"/v2/models/pumps/versions/{model_id}/infer", json={"inputs": [tensor]}))
