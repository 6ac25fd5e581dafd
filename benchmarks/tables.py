"""Timing, and Markdown that is printed as it is measured."""

import os
import platform
import statistics
import time
from collections.abc import Callable

import numpy as np
import psutil


def seconds(action: Callable[[], object], runs: int = 1) -> float:
    """The median wall time."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(ours: Callable[[], object], theirs: Callable[[], object], runs: int) -> list[float]:
    """The median wall time of each. They alternate, so a slow spell of the machine hits both."""
    times = [(seconds(ours), seconds(theirs)) for _ in range(runs)]
    return [statistics.median(side) for side in zip(*times, strict=True)]


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.1 else f"{1000 * value:.3g} ms"


def hardware() -> str:
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{os.cpu_count()} cores ({platform.machine()}), {memory:.0f} GiB, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )
