"""One exchange with the service: the request, its retries, and the answer or the error."""

import secrets
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx

from subspaced.bodies import Body, as_json
from subspaced.errors import ServiceError
from subspaced.files import is_replaceable, replacing
from subspaced.retries import may_have_acted, pause_after
from subspaced.runtimes import Runtime

T = TypeVar("T")
Fields = Mapping[str, Any]

PAGE = 1000
"""The most items that the service lists at once."""
_SMALL_ANSWER_BYTES = 2**16
"""Parsed in less time than a trip to a thread takes."""
_KEY = "Idempotency-Key"


class Session:
    def __init__(self, runtime: Runtime, retries: int) -> None:
        if retries < 0:
            raise ValueError("retries must be 0 or more.")
        self.runtime, self.retries = runtime, retries

    async def send(
        self,
        method: str,
        path: str,
        *,
        query: Fields | None = None,
        json: Any = None,
        body: Callable[[], Body] | None = None,
        headers: Mapping[str, str] | None = None,
        retry: bool = True,
        timeout: Any = httpx.USE_CLIENT_DEFAULT,
    ) -> httpx.Response:
        """The successful response. `body` is called once, however often it is sent."""
        content, headers = None, dict(headers or {})
        with ExitStack() as sending:
            if json is not None:
                content, headers["Content-Type"] = as_json(json), "application/json"
            elif body is not None:
                made = sending.enter_context(closing(await self.runtime.compute(body)))
                content, query = self.runtime.content(made), {**made.query, **given(query or {})}
                headers |= made.headers
            request = partial(self._request, method, path, query, headers, content, timeout)
            return await self._persist(lambda: self.runtime.send(request()), retry)

    async def call(self, record: Callable[..., T], method: str, path: str, **request: Any) -> T:
        """The fields of a JSON answer, as a `record`."""
        response = await self.send(method, path, **request)
        _require_json(response)
        if len(response.content) <= _SMALL_ANSWER_BYTES:
            return record(**response.json())
        return await self.runtime.compute(lambda: record(**response.json()))

    def once(self, idempotency_key: str | None) -> dict[str, str]:
        """The header by which a request that is sent again makes nothing more."""
        if idempotency_key is not None:
            return {_KEY: idempotency_key}
        return {_KEY: secrets.token_urlsafe()} if self.retries else {}

    def items(self, record: Callable[..., T], path: str, **query: Any) -> AsyncIterator[T]:
        """Those of a list, through all of its pages."""
        return _Items(self, record, path, query)

    async def delete(self, path: str) -> None:
        response = await self.send("DELETE", path)
        if response.status_code not in (204, 404):  # Such as a proxy's page for signing in.
            _require_json(response)

    async def download(self, path: str, file: Path, **query: Any) -> None:
        async def attempt() -> httpx.Response:
            with replacing(file) as stream:
                request = self._request("GET", path, query)
                return _successful(await self.runtime.send_into(request, stream))

        await self._persist(attempt, retry=is_replaceable(file))  # A pipe cannot start again.

    def _request(
        self,
        method: str,
        path: str,
        query: Fields | None,
        headers: Mapping[str, str] | None = None,
        content: Any = None,
        timeout: Any = httpx.USE_CLIENT_DEFAULT,
    ) -> httpx.Request:
        params = given(query or {}) or None
        return self.runtime.http.build_request(
            method, path, params=params, headers=headers, content=content, timeout=timeout
        )

    async def _persist(
        self, attempt: Callable[[], Awaitable[httpx.Response]], retry: bool
    ) -> httpx.Response:
        n_retries, has_perhaps_acted = 0, False
        while True:
            try:
                response = await attempt()
                is_gone = response.status_code == 404 and response.request.method == "DELETE"
                return response if is_gone and has_perhaps_acted else _successful(response)
            except (ServiceError, httpx.TransportError) as error:
                pause = pause_after(error, n_retries)
                if pause is None or not retry or n_retries >= self.retries:
                    raise
                has_perhaps_acted |= may_have_acted(error)
            await self.runtime.sleep(pause)
            n_retries += 1


class _Items(AsyncIterator[T]):
    """No generator, since an event loop that ends would close those of the blocking client too."""

    def __init__(
        self, session: Session, record: Callable[..., T], path: str, query: Fields
    ) -> None:
        self._fetch, self._record = partial(session.call, document, "GET", path), record
        self._next_query: Fields | None = {"limit": PAGE, **query}
        self._left: deque[Fields] = deque()

    async def __anext__(self) -> T:
        while not self._left:
            if self._next_query is None:
                raise StopAsyncIteration
            page = await self._fetch(query=self._next_query)
            self._left += page["items"]
            is_last = page["next"] is None
            self._next_query = None if is_last else {**self._next_query, "cursor": page["next"]}
        return self._record(**self._left.popleft())


class Routes:
    """A group of the service's routes, with a method for each thing that a caller does."""

    _session: Session


def document(**fields: Any) -> dict[str, Any]:
    """The record of an answer that has no class of its own."""
    return fields


def _require_json(response: httpx.Response) -> None:
    if "json" not in response.headers.get("content-type", ""):
        raise ServiceError(response)


def _successful(response: httpx.Response) -> httpx.Response:
    if not response.is_success:
        raise ServiceError(response)
    return response


def given(fields: Fields) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def route(*segments: str | int) -> str:
    """Dots are escaped too, so that no text can lead to another route."""
    texts = (each if isinstance(each, str) else f"{each:d}" for each in segments)
    return "".join("/" + quote(text, safe="").replace(".", "%2E") for text in texts)
