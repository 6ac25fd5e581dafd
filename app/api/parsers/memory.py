"""A process's memory, as Linux counts it against its limits. Elsewhere nothing is counted."""

import mmap
import resource
import sys
from pathlib import Path

_FIELDS = {resource.RLIMIT_AS: 0, resource.RLIMIT_DATA: 5}
"""The place in /proc/PID/statm of the pages that each limit counts."""


def memory_held() -> int:
    """The bytes of this process that RLIMIT_DATA counts."""
    return _counted("self").get(resource.RLIMIT_DATA, 0)


def memory_left(pid: int) -> int:
    """The bytes that a process may still take under its limits."""
    left = sys.maxsize
    if sys.platform == "linux":
        for kind, held in _counted(pid).items():
            try:
                most = resource.prlimit(pid, kind)[0]
            except OSError:
                continue
            if most != resource.RLIM_INFINITY:
                left = min(left, max(most - held, 0))
    return left


def _counted(process: int | str) -> dict[int, int]:
    try:
        pages = Path(f"/proc/{process}/statm").read_text().split()
    except OSError:
        return {}
    return {kind: int(pages[place]) * mmap.PAGESIZE for kind, place in _FIELDS.items()}
