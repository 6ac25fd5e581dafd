"""Serving under a proxy's path prefix, SUBSPACED_ROOT_PATH. The routes never see it."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class PathPrefix:
    """Takes the prefix off a request, if the proxy has not, and puts it on each `Location`."""

    def __init__(self, app: ASGIApp, prefix: str, routes: Iterable[str]) -> None:
        self._app = app
        self._prefix = prefix
        # Under /models, say, a request for /models/x could mean two things: the proxy must strip.
        self._may_arrive = prefix.split("/")[1] not in {path.split("/")[1] for path in routes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if location := headers.get("location"):
                    # With no host: the one that we see may be the proxy's name for us.
                    parts = urlsplit(location)._replace(scheme="", netloc="")
                    headers["location"] = self._prefix + parts.geturl()
            await send(message)

        app = self._app
        if self._may_arrive and scope["path"] == self._prefix:
            app = RedirectResponse("/")  # The front page's links are relative.
        elif self._may_arrive and scope["path"].startswith(f"{self._prefix}/"):
            scope["path"] = scope["path"].removeprefix(self._prefix)
        return await app(scope, receive, send_prefixed)
