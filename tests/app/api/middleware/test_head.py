import socket

import pytest

from tests.support.api import refusal


@pytest.mark.parametrize(
    "path", ["/health", "/ready", "/v2/health/live", "/v2/health/ready", "/docs", "/jobs"]
)
def test_head_gives_the_headers_of_get_and_no_body(shared_api, path):
    request = f"HEAD {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    with socket.create_connection(("127.0.0.1", shared_api.port), timeout=60) as connection:
        connection.sendall(request.encode())
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head[:12], body) == (b"HTTP/1.1 200", b"")
    assert b"content-length: %d\r\n" % len(shared_api.get(path).content) in head


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/classify", "POST"),
        ("/health", "GET, HEAD"),
        ("/datasets", "GET, HEAD, POST"),
        ("/models", "GET, HEAD, POST"),
        ("/names/any", "DELETE, GET, HEAD, PUT"),
        ("/docs/assets/swagger-ui.css", "GET, HEAD"),
    ],
)
def test_allow_names_every_method_of_the_path(shared_api, path, allowed):
    response = shared_api.patch(path)
    refusal(response, 405)
    assert response.headers["allow"] == allowed
