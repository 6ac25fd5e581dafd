"""All that differs between the two clients: how they wait for the network, the disk and time.

The rest is written once, as coroutines. Under `Blocking` they never suspend, so `finish` can run
one to its end with no event loop.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import suppress
from typing import IO, Any, Protocol, TypeVar, cast

import httpx

from subspaced.bodies import Body

T = TypeVar("T")


class Runtime(Protocol):
    @property
    def http(self) -> httpx.Client | httpx.AsyncClient: ...

    def content(self, body: Body) -> Any:
        """The body as `http` takes it."""

    async def send(self, request: httpx.Request) -> httpx.Response:
        """The response, with its content read."""

    async def send_into(self, request: httpx.Request, stream: IO[bytes]) -> httpx.Response:
        """The same, but the content of a success goes to `stream` as it comes."""

    async def sleep(self, seconds: float) -> None: ...

    async def compute(self, work: Callable[[], T]) -> T:
        """Do what takes the processor or the disk a while."""

    async def clean_up(self, work: Coroutine[Any, Any, None]) -> None:
        """Do this although the caller has been interrupted."""


def finish(steps: Coroutine[Any, Any, T]) -> T:
    try:
        steps.send(None)
    except StopIteration as end:
        return cast(T, end.value)
    raise RuntimeError("A coroutine of the blocking client waited for an event loop.")


class Blocking:
    def __init__(self, http: httpx.Client) -> None:
        self.http = http

    def content(self, body: Body) -> Any:
        return body

    async def send(self, request: httpx.Request) -> httpx.Response:
        return self.http.send(request)

    async def send_into(self, request: httpx.Request, stream: IO[bytes]) -> httpx.Response:
        response = self.http.send(request, stream=True)
        try:
            if response.is_success:
                stream.writelines(response.iter_bytes())
            else:
                response.read()
        finally:
            response.close()
        return response

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def compute(self, work: Callable[[], T]) -> T:
        return work()

    async def clean_up(self, work: Coroutine[Any, Any, None]) -> None:
        await work


class Asyncio:
    def __init__(self, http: httpx.AsyncClient) -> None:
        self.http = http
        self._cleaning: set[asyncio.Task[None]] = set()

    def content(self, body: Body) -> Any:
        return _PiecesFromAThread(body)

    async def send(self, request: httpx.Request) -> httpx.Response:
        return await self.http.send(request)

    async def send_into(self, request: httpx.Request, stream: IO[bytes]) -> httpx.Response:
        response = await self.http.send(request, stream=True)
        try:
            if response.is_success:
                async for chunk in response.aiter_bytes():
                    await asyncio.to_thread(stream.write, chunk)
            else:
                await response.aread()
        finally:
            await response.aclose()
        return response

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def compute(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)

    async def clean_up(self, work: Coroutine[Any, Any, None]) -> None:
        """As a task of its own: anyio, and so FastAPI, cancels every further wait of the caller."""
        task = asyncio.create_task(work)
        self._cleaning.add(task)
        task.add_done_callback(self._cleaning.discard)
        with suppress(asyncio.CancelledError):
            await asyncio.shield(task)

    async def close(self) -> None:
        if self._cleaning:
            await asyncio.wait(self._cleaning)
        await self.http.aclose()


class _PiecesFromAThread:
    def __init__(self, body: Body) -> None:
        self._body = body

    async def __aiter__(self) -> AsyncIterator[bytes]:
        pieces = iter(self._body)
        while (piece := await asyncio.to_thread(next, pieces, None)) is not None:
            yield piece
