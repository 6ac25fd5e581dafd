"""The memory and the time that one body may take to parse, and what is said when they run out."""

import resource
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from app.api.errors import ApiError
from app.api.parsers.memory import memory_held
from app.settings import MIB, Settings, machine_memory

_LEAST_MEMORY = 1024 * MIB
"""A few bytes of svmlight can name two million features, which take about half of this."""
_MEMORY_A_BYTE = 1000
"""About the most that gzip can pack into a byte."""
_MACHINE_SHARE = 0.75
"""The rest is left to the API and the workers."""
_LEAST_SECONDS = 60
"""Ample for a small body on a busy machine."""
_SECONDS_A_MIB = 10
"""Enough for a file that unpacks a hundredfold, in the slowest format."""
_MOST_SECONDS = 3600
"""As long as a job may run by default."""


class Caps(NamedTuple):
    memory_bytes: int
    seconds: float
    memory_remedy: str = "raise SUBSPACED_MAX_PARSE_MEMORY_BYTES"

    @classmethod
    def for_body(cls, n_bytes: int, settings: Settings) -> Self:
        """Unless they are set, they grow with the body: a small one can do only small harm."""
        return cls(
            settings.max_parse_memory_bytes
            or min(
                _LEAST_MEMORY + _MEMORY_A_BYTE * n_bytes, int(_MACHINE_SHARE * machine_memory())
            ),
            settings.max_parse_seconds
            or min(_LEAST_SECONDS + _SECONDS_A_MIB * n_bytes // MIB, _MOST_SECONDS),
        )

    def within(self, memory_left: int) -> Self:
        """For a parser that has inherited a limit of its own."""
        if memory_left >= self.memory_bytes:
            return self
        remedy = "raise the limit on memory (ulimit) that the service was started with"
        return self._replace(memory_bytes=memory_left, memory_remedy=remedy)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """By the kernel, so they hold in native code too. The alarm ends the process."""
        before = soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if held := memory_held():
            most = held + self.memory_bytes
            most = most if soft == resource.RLIM_INFINITY else min(most, soft)
            resource.setrlimit(resource.RLIMIT_DATA, (most, hard))
        signal.setitimer(signal.ITIMER_REAL, self.seconds)
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_DATA, before)
            stop_the_clock()

    def out_of_memory(self) -> ApiError:
        return ApiError(
            413,
            "Reading the body takes more memory than the service has for it: at most "
            f"{self.memory_bytes // MIB:,} MiB. Send less data at once, "
            f"or {self.memory_remedy}.",
        )

    def out_of_time(self) -> ApiError:
        return ApiError(
            413,
            f"Reading the body takes longer than the limit of {self.seconds:g} s. Send less data "
            "at once, or send it as .npy, or raise SUBSPACED_MAX_PARSE_SECONDS.",
        )

    def crashed(self) -> ApiError:
        """Native parsers abort when memory is refused, so that is the likelier cause."""
        return ApiError(
            413,
            "The parser stopped: either the body takes more memory than the service has for it, "
            f"at most {self.memory_bytes // MIB:,} MiB, or it is damaged. Export it again, send "
            f"less data at once, or {self.memory_remedy}.",
        )


def stop_the_clock() -> None:
    """For a task that has parsed its body: a slow database is not the body's fault."""
    signal.setitimer(signal.ITIMER_REAL, 0)
