import socket

import pytest

from tests.support.api import ok, refusal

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
