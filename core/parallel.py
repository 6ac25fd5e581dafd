"""One thread pool for all numerics.

Work is cut into pieces whose size does not depend on the number of threads, and BLAS runs on one
thread within a piece, so results are the same for any pool. GNU OpenMP is avoided because it does
not survive the fork that Celery makes.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

BLOCK_CELLS = 1 << 17
"""Numbers in a block of rows: a megabyte, which stays in a core's cache."""

_threads: int | None = None
_this_thread = threading.local()


def kernel(function: Function) -> Function:
    """Compile a loop that BLAS cannot express. It releases the GIL, and is cached on disk."""
    arithmetic = {"reassoc", "contract", "nsz"}  # lets sums vectorise; infinities keep working
    compile_ = numba.njit(nogil=True, cache=True, fastmath=arithmetic, error_model="numpy")
    return cast(Function, compile_(function))


def configure(threads: int | None = None) -> None:
    """Use this many threads in this process: by default, one for each core it may run on."""
    global _threads
    _threads = threads
    _pool.cache_clear()
    threadpool_limits(1, user_api="blas")


def map_items(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. A call from within the pool stays on its own thread."""
    work = list(items)
    if len(work) < 2 or getattr(_this_thread, "in_pool", False):
        return [function(item) for item in work]
    return list(_pool().map(function, work))


def map_blocks(function: Callable[[slice], Result], n_rows: int, width: int) -> list[Result]:
    """`function` of each block of rows, in order, where a row takes `width` numbers to work on."""
    step = min(max(BLOCK_CELLS // max(width, 1), 256), 8192)
    blocks = (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))
    return map_items(function, blocks)


@cache
def _pool() -> ThreadPoolExecutor:
    threadpool_limits(1, user_api="blas")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(
        _threads or cores, "numerics", initializer=setattr, initargs=(_this_thread, "in_pool", True)
    )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
