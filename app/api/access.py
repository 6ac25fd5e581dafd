"""Who may call. This is middleware, because FastAPI reads a body before it runs dependencies."""

import base64
import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.errors import ApiError, problem_response
from app.settings import Settings

_PUBLIC = ("/health", "/ready", "/docs", "/openapi.json", "/v2/health/live", "/v2/health/ready")


def is_public(path: str) -> bool:
    """Whether the route needs no key: probes and documentation, which hold none of users' data."""
    return path in _PUBLIC or path.startswith("/docs/")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class AccessControl:
    """With keys, asks for one. Without, keeps out the web pages that a local user has open."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._digests = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]
        self._any_host = settings.allow_unauthenticated

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            request = Request(scope)
            try:
                self._check_key(request) if self._digests else self._check_locality(request)
            except ApiError as error:
                app = problem_response(request, error.status_code, error.detail, error.headers)
        await app(scope, receive, send)

    def _check_key(self, request: Request) -> None:
        if is_public(request.scope["path"]):
            return
        offered = _digest(_offered_key(request))
        # Digests have one length, and all are compared: the time taken tells nothing.
        if sum(hmac.compare_digest(offered, known) for known in self._digests):
            return
        in_browser = request.method == "GET" and "text/html" in request.headers.get("accept", "")
        raise ApiError(
            401,
            "The API key is missing or wrong. Send the header 'Authorization: Bearer KEY' "
            "with one of the keys in SUBSPACED_API_KEYS.",
            {"WWW-Authenticate": 'Basic realm="subspaced"' if in_browser else "Bearer"},
        )

    def _check_locality(self, request: Request) -> None:
        host, origin = request.headers.get("host", "localhost"), request.headers.get("origin")
        if not self._any_host and not is_loopback(_without_port(host)):
            raise ApiError(
                403,
                "Without API keys the Host header must be localhost or a loopback address. "
                "Set SUBSPACED_API_KEYS to serve under other names.",
            )
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            raise ApiError(
                403,
                "Without API keys, requests from pages of another Origin are refused. "
                "Call the service from a program or from its own /docs.",
            )


def _offered_key(request: Request) -> bytes:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1")
    # A browser can give the key as a password. It then sends it unasked, so it may only read.
    if scheme.lower() == "basic" and request.method == "GET":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return b""


def _without_port(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
