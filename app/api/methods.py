"""HEAD wherever there is a GET, and the list of a path's methods for `Allow`."""

from fastapi import Request
from fastapi.routing import iter_route_contexts
from starlette.types import ASGIApp, Receive, Scope, Send


class HeadAsGet:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        as_get = {**scope, "method": "GET"}  # A copy: the server drops the body by its own scope.
        try:
            return await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")


def allowed_methods(request: Request) -> str:
    """Starlette names only those of the first route that has the path."""
    methods = {
        method
        for route in iter_route_contexts(request.app.routes)
        if route.methods and route.path_regex.match(request.scope["path"])
        for method in route.methods
    } or {"GET"}  # The files under /docs belong to no route.
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
