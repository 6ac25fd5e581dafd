"""One parser process. It runs tasks for one API process, one at a time."""

import gc
import os
import socket
import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from json import JSONDecodeError
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pyarrow
from pydantic import ConfigDict, validate_call

from app.api.bodies import limits_of
from app.api.errors import explain, is_disk_full
from app.api.parsers.caps import Caps
from app.api.parsers.channel import Channel, ClosedError, Message
from app.api.parsers.memory import memory_held
from app.runtime.logs import configure_logging, request_id
from app.settings import MIB, Settings
from app.store import Store
from app.store.errors import DiskFullError
from core.numerics import parallel

Task = Callable[..., Message]
"""A module's function of a `Parser` and of keywords, which arrive as their annotations say."""

_MOST_GROWTH = 256 * MIB
"""A parser that holds this much more than at its start ends, which gives the memory back."""
_MOST_THREADS = 8
"""Each thread's stack counts against the cap on memory, used or not."""
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""At Python's own 700, the collector takes most of the time that a large JSON document does."""


class Parser:
    """What a task has at hand."""

    def __init__(self, channel: Channel, settings: Settings) -> None:
        self._channel = channel
        self.settings = settings
        self.limits = limits_of(settings)

    @cached_property
    def store(self) -> Store:
        """A task stores what it has read by itself, so that the API need never hold it."""
        return Store(self.settings)

    def ask(self, question: Message) -> dict[str, Any]:
        """What the API process replies."""
        self._channel.send("question", question)
        return self._channel.receive()[1]


def serve_tasks(end: socket.socket) -> None:
    """Until the API closes its end."""
    channel = Channel(end)
    with suppress(ClosedError):
        parser = Parser(channel, Settings(**channel.receive()[1]))
        _set_up(parser.settings)
        most_held = memory_held() + _MOST_GROWTH
        while True:
            channel.receive()
            channel.send("ready", {"pid": os.getpid()})
            if not _serve_task(channel, parser) or memory_held() > most_held:
                return


def _set_up(settings: Settings) -> None:
    configure_logging(settings)
    parallel.configure(settings.threads)
    pyarrow.set_cpu_count(min(settings.threads or pyarrow.cpu_count(), _MOST_THREADS))
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    tempfile.tempdir = os.fspath(settings.spool_dir.absolute())  # /tmp may be in memory.
    with suppress(OSError):  # If the machine itself runs short, Linux is to end us, not the API.
        Path("/proc/self/oom_score_adj").write_text("1000")


def _serve_task(channel: Channel, parser: Parser) -> bool:
    """Whether this process is still fit for another."""
    name, order = channel.receive()
    request_id.set(order["request_id"])
    task, caps, arguments = _task_named(name), Caps(*order["caps"]), channel.receive()[1]
    try:
        with caps.enforced():
            result = task(parser, **arguments)
    except ClosedError:
        raise
    except Exception as error:
        ran_out = _is_lack_of_memory(error)
        status, detail = explain(caps.out_of_memory() if ran_out else _named(error))
        if status == 500:
            channel.send("fault", {"traceback": traceback.format_exc()})
            return False
        channel.send("refusal", {"status": status, "detail": detail})
        return not ran_out
    channel.send("result", result)
    return True


@cache
def _task_named(name: str) -> Task:
    task: Task = resolve_name(name)
    return validate_call(config=ConfigDict(arbitrary_types_allowed=True))(task)


def _named(error: Exception) -> Exception:
    return DiskFullError() if isinstance(error, OSError) and is_disk_full(error) else error


def _is_lack_of_memory(error: BaseException | None) -> bool:
    """Readers take whatever their libraries raise for damage, so the causes count too."""
    while error is not None:
        if isinstance(error, JSONDecodeError) and "memory" in error.msg:
            return True
        if isinstance(error, MemoryError):
            return True
        error = error.__cause__ or error.__context__
    return False
