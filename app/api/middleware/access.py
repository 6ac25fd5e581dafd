"""Who may call. This is middleware, because FastAPI reads a body before it runs dependencies."""

import base64
import hashlib
import hmac
import ipaddress
import re
from urllib.parse import urlsplit

from fastapi import Request
from pydantic import SecretStr
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.errors import ApiError, problem_response
from app.settings import Settings

_PUBLIC = ("/health", "/ready", "/docs", "/openapi.json", "/v2/health/live", "/v2/health/ready")
_V2_MODEL = r"/v2/models/[^/]+(/versions/[^/]+)?"
_FOR_CLASSIFYING = {
    "POST": re.compile(rf"(/classify|{_V2_MODEL}/infer)/?"),
    "GET": re.compile(rf"(/v2|{_V2_MODEL}(/ready)?|/models/[^/]+/signature|/names/[^/]+)/?"),
}
"""All that a key of SUBSPACED_CLASSIFY_KEYS opens. A new route is closed to it until it is here."""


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
        self._full = _digests(settings.api_keys)
        self._classifying = _digests(settings.classify_keys)
        self._needs_key = settings.needs_key
        self._any_host = settings.allow_unauthenticated

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            request = Request(scope)
            try:
                self._check_key(request) if self._needs_key else self._check_locality(request)
            except ApiError as error:
                app = problem_response(request, error.status_code, error.detail, error.headers)
        await app(scope, receive, send)

    def _check_key(self, request: Request) -> None:
        if is_public(request.scope["path"]):
            return
        offered = _digest(_offered_key(request))
        if _is_among(offered, self._full):
            return
        if _is_among(offered, self._classifying):
            allowed = _FOR_CLASSIFYING.get(request.method)
            if allowed and allowed.fullmatch(request.scope["path"]):
                return
            raise ApiError(
                403,
                "This key may only classify: POST /classify, the routes under /v2, "
                "GET /models/{model_id}/signature and GET /names/{name}. "
                "For anything else, use a key of SUBSPACED_API_KEYS.",
            )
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
    # A browser can give the key as a password. It then sends it unasked, whichever site made the
    # request, so that may only read unless it comes from our own page.
    if scheme.lower() == "basic" and (request.method == "GET" or _is_from_own_page(request)):
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return b""


def _is_from_own_page(request: Request) -> bool:
    """A page of another origin cannot add a header without a preflight, which we never grant."""
    site = request.headers.get("sec-fetch-site", "same-origin")  # Only sent to HTTPS and loopback.
    return request.headers.get("x-requested-with") == "subspaced" and site == "same-origin"


def _without_port(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_among(offered: bytes, digests: list[bytes]) -> bool:
    """Digests have one length, and all are compared: the time taken tells nothing."""
    return sum(hmac.compare_digest(offered, known) for known in digests) > 0


def _digests(keys: list[SecretStr]) -> list[bytes]:
    return [_digest(key.get_secret_value().encode()) for key in keys]


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
