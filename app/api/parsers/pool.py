"""The API's side: parsers that are kept between requests, and replaced when they end."""

import logging
import os
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from anyio import CapacityLimiter

from app.api.errors import ApiError
from app.api.parsers.caps import Caps
from app.api.parsers.channel import Channel, ClosedError, Message
from app.api.parsers.child import Task
from app.api.parsers.fork_server import FORK_SERVER
from app.api.parsers.memory import memory_left
from app.runtime.logs import request_id
from app.settings import MIB, Settings

logger = logging.getLogger(__name__)

Reply = Callable[[dict[str, Any]], Message]
_NO_KEYS: Message = {"api_keys": [], "classify_keys": []}
_WATCH_SECONDS = 0.1
"""Between looks at a child's time and memory."""
_LEAST_MEMORY_LEFT = 2 * MIB
"""Python takes memory for small objects a megabyte at a time."""


class Parsers:
    def __init__(self, settings: Settings, n_at_once: int) -> None:
        self._settings = settings
        self._idle: list[Channel] = []
        self._open: set[Channel] = set()
        self.threads = CapacityLimiter(n_at_once)
        """To call `run` on. Heavy work must not use up the threads of quick requests."""

    def run(
        self, task: Task, n_bytes: int, reply: Reply | None = None, /, **arguments: Any
    ) -> dict[str, Any]:
        """What `task` returns in a child process, within the caps for a body of `n_bytes`.

        `reply` answers what the task asks. A refusal is raised as an `ApiError`.
        """
        with self._borrowed() as (channel, pid):
            caps = Caps.for_body(n_bytes, self._settings).within(memory_left(pid))
            order, started = {"caps": caps, "request_id": request_id.get()}, time.monotonic()
            try:
                channel.send(f"{task.__module__}:{task.__name__}", order)
                channel.send("arguments", arguments)
                kind, message = _next_message(channel, pid, caps)
                while kind == "question" and reply:
                    channel.send("reply", reply(message))
                    kind, message = _next_message(channel, pid, caps)
            except ClosedError:
                seconds = time.monotonic() - started
                logger.warning("A parser ended %.1f s into %s", seconds, task.__name__)
                raise (caps.out_of_time() if seconds >= caps.seconds else caps.crashed()) from None
        if kind == "refusal":
            raise ApiError(message["status"], message["detail"])
        if kind != "result":
            raise RuntimeError(f"A parser met a fault.\n{message.get('traceback')}")
        return message

    def close(self) -> None:
        """Also frees the threads that wait for a busy parser."""
        for channel in self._open.copy():
            with suppress(OSError):
                channel.socket.shutdown(socket.SHUT_RDWR)
        while self._idle:
            self._discard(self._idle.pop())

    @contextmanager
    def _borrowed(self) -> Iterator[tuple[Channel, int]]:
        """The channel to a parser that is ready, and its process id."""
        channel, pid = self._idle_parser() or self._new_parser()
        try:
            yield channel, pid
        except BaseException:
            self._discard(channel)
            raise
        self._idle.append(channel)

    def _idle_parser(self) -> tuple[Channel, int] | None:
        with suppress(IndexError):
            while not (pid := _pid_if_ready(channel := self._idle.pop())):
                self._discard(channel)
            return channel, pid
        return None

    def _new_parser(self) -> tuple[Channel, int]:
        channel = Channel(FORK_SERVER.fork())
        self._open.add(channel)
        with suppress(ClosedError):
            channel.send("settings", {**self._settings.model_dump(mode="json"), **_NO_KEYS})
        if not (pid := _pid_if_ready(channel)):
            self._discard(channel)
            raise ApiError(
                503,
                "The service could not start a process to read the body, most likely for lack "
                "of memory. Try again in a few seconds; its log has the details.",
            )
        return channel, pid

    def _discard(self, channel: Channel) -> None:
        self._open.discard(channel)
        channel.socket.close()


def _pid_if_ready(channel: Channel) -> int | None:
    """Asked afresh, so that no body is blamed for a parser that had already ended."""
    try:
        channel.send("ready?", {})
        return int(channel.receive()[1]["pid"])
    except ClosedError:
        return None


def _next_message(channel: Channel, pid: int, caps: Caps) -> tuple[str, dict[str, Any]]:
    """Ends a parser that has reached its cap: orjson would ask again for each value left."""
    while not channel.has_news(_WATCH_SECONDS):
        if memory_left(pid) < _LEAST_MEMORY_LEFT:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
            raise caps.out_of_memory()
    return channel.receive()
