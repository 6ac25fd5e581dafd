"""HEAD wherever there is a GET."""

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
