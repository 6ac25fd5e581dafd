"""One thread pool for all numerics.

Work is cut into pieces whose size does not depend on the number of threads, and BLAS runs on one
thread within a piece, so results are the same for any pool. GNU OpenMP is avoided because it does
not survive the fork that Celery makes.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, Generic, Self, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from core.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

BLOCK_CELLS = 1 << 17
"""Numbers in a block of rows: a megabyte, which stays in a core's cache."""

_threads: int | None = None


def kernel(function: Function) -> Function:
    """Compile a loop that BLAS cannot express. It releases the GIL, and is cached on disk.

    Kernels spell out slice assignments and sorts as loops: each takes numba seconds to compile.
    """
    arithmetic = {"reassoc", "contract", "nsz"}  # lets sums vectorise; infinities keep working
    options = {"nogil": True, "fastmath": arithmetic, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # With no folder to write to, each process compiles it anew.
        return cast(Function, numba.njit(**options)(function))


def configure(threads: int | None = None) -> None:
    """Use this many threads in this process: by default, one for each core it may run on."""
    global _threads
    _threads = threads
    _pool.cache_clear()
    threadpool_limits(1, user_api="blas")


def map_items(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order.

    The caller works through the items itself, joined by as many threads as there are idle cores.
    So short items wait for no thread to wake, and calls may nest.
    """
    work = deque(enumerate(items))
    results: dict[int, Result] = {}

    def drain() -> None:
        try:
            while task := _take(work):
                results[task[0]] = function(task[1])
        finally:
            work.clear()  # after an error, the others stop too

    with _pool().helping(drain, len(work) - 1):
        drain()
    return [results[position] for position in range(len(results))]


def map_seeded(
    function: Callable[[Item, Generator], Result], items: Sequence[Item], rng: Generator
) -> list[Result]:
    """`map_items`, with a generator for each item: none draws from another's numbers."""
    return map_items(lambda task: function(*task), zip(items, rng.spawn(len(items)), strict=True))


def map_blocks(function: Callable[[slice], Result], n_rows: int, width: int) -> list[Result]:
    """`function` of each block of rows, in order, where a row takes `width` numbers to work on."""
    step = min(max(BLOCK_CELLS // max(width, 1), 256), 8192)
    return map_items(function, slices(n_rows, step))


def slices(count: int, step: int) -> list[slice]:
    """`range(count)` in runs of `step`, of which the last may be shorter."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class Speculative(Generic[Result]):
    """Work that may prove needless. Within the `with` block, an idle core makes a start on it.

    It must give the same result whenever it runs, and can be stopped where it reports progress.
    """

    def __init__(self, work: Callable[[Progress], Result], progress: Progress) -> None:
        self._work, self._progress, self._helper = work, progress, ExitStack()
        self._results: list[Result] = []
        self._is_stopped = self._is_awaited = False

    def __enter__(self) -> Self:
        self._helper.enter_context(_pool().helping(self._attempt, 1))
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._helper.close()

    def stop(self) -> None:
        """Free the core. `result` can still be had, but then starts afresh."""
        self._is_stopped = True

    def result(self) -> Result:
        self._is_awaited = True
        self._helper.close()
        return self._results[0] if self._results else self._work(self._progress)

    def _attempt(self) -> None:
        with suppress(Exception):  # an error matters only if `result` is asked, and then recurs
            self._results.append(self._work(self._report))

    def _report(self, fraction: float, phase: str) -> None:
        if self._is_stopped:
            raise CancelledError
        if self._is_awaited:
            self._progress(fraction, phase)


def _take(work: deque[tuple[int, Item]]) -> tuple[int, Item] | None:
    try:
        return work.popleft()
    except IndexError:
        return None


class _Pool:
    def __init__(self, threads: int) -> None:
        self._executor = ThreadPoolExecutor(threads, "numerics")
        self._idle_cores = threading.Semaphore(threads - 1)

    @contextmanager
    def helping(self, task: Callable[[], None], most: int) -> Iterator[None]:
        """Run `task` on up to `most` idle cores for as long as the block does."""
        helpers: list[Future[None]] = []
        while len(helpers) < most and self._idle_cores.acquire(blocking=False):
            helpers.append(self._executor.submit(task))
            helpers[-1].add_done_callback(lambda _: self._idle_cores.release())
        try:
            yield
        finally:
            if started := [helper for helper in helpers if not helper.cancel()]:
                self._idle_cores.release()  # while the caller waits, its core may help the helpers
                wait(started)
                self._idle_cores.acquire()
        for helper in started:
            helper.result()


@cache
def _pool() -> _Pool:
    threadpool_limits(1, user_api="blas")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _Pool(_threads or cores or 1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
