"""Gives each request an id, and counts and logs it. Plain ASGI: every request pays for this."""

import logging
import re
import secrets
from http import HTTPMethod
from time import perf_counter
from urllib.parse import quote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.context.metrics import Metrics
from app.runtime.logs import request_id

logger = logging.getLogger("subspaced.requests")

_HEADER = b"x-request-id"
_USABLE_ID = re.compile(rb"[\w.:/+=-]{1,128}")
_METHODS = frozenset(method.value for method in HTTPMethod)
_READING_POSTS = ("/classify", "/infer")


class RequestLog:
    """Wraps the whole application, so that it also sees refusals of access and 500s."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, identity = perf_counter(), 500, _id_of(scope)
        # Never reset: the task ends with the request, after the server has logged any exception.
        request_id.set(identity.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (_HEADER, identity)]
            await send(message)

        try:
            return await self._app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from closed sets: a caller cannot make the number of series grow.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.count_request(method, route, status, seconds)
        is_routine = status < 400 and (method in ("GET", "HEAD") or route.endswith(_READING_POSTS))
        level = logging.DEBUG if is_routine else logging.INFO
        if logger.isEnabledFor(level):
            path = quote(scope["path"][:300], errors="replace")
            fields = {"method": method, "path": path, "route": route, "status": status}
            extra = {"fields": fields | {"seconds": round(seconds, 6)}}
            logger.log(level, "%s %s %d", method, path, status, extra=extra)


def _id_of(scope: Scope) -> bytes:
    """The caller's own id, if it is safe to log and to echo."""
    for name, value in scope["headers"]:
        if name == _HEADER and _USABLE_ID.fullmatch(value):
            return bytes(value)
    return secrets.token_hex(12).encode()
