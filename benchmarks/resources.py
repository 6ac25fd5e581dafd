"""How time grows with the data, what memory a job and an upload take, and how long a start is."""

import re
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from benchmarks.service import Service
from benchmarks.tables import duration, heading, row, seconds
from benchmarks.workloads import topics, write_csv, write_npy
from core.numerics.arrays import Floats
from core.recipe import Recipe, Shape
from core.registry import ALGORITHMS
from core.synthetic import boxes, manifolds
from core.training import memory_needed

JOBS: dict[str, dict[str, Any]] = {
    "lmclus": {"max_dim": 3, "sampling_level": 3},
    "lac": {"n_clusters": 3},
    "orclus": {"n_clusters": 3, "subspace_dim": 6},
    "sepc": {"width": 15, "min_dims": 4},
    "auto": {},
}
SHAPES = ((100_000, 20), (1_000_000, 20), (100_000, 200))


def _points(algorithm: str, n_rows: int, width: int) -> Floats:
    if algorithm in ("lac", "sepc"):
        return boxes(n_rows, width, 3, 2 * width // 5, outliers=0.01)[0]
    return manifolds(n_rows, width, (3, 3, 3), outliers=0.01)[0]


def scaling() -> None:
    def show(name: str, times: list[float]) -> None:
        row(name, duration(times[0]), *(f"{duration(t)} (× {t / times[0]:.1f})" for t in times[1:]))

    heading("Scaling", "Work", *(f"{n_rows:,} × {width}" for n_rows, width in SHAPES))
    with Service() as service:
        for algorithm, params in JOBS.items():
            jobs = [service.time_job(_points(algorithm, *s), algorithm, **params) for s in SHAPES]
            show(algorithm, [took for took, _ in jobs])
        calls = (
            partial(service.classify_in_bulk, model_id, _points("auto", *shape))
            for (_, model_id), shape in zip(jobs, SHAPES, strict=True)
        )
        show("/classify", [seconds(call, 9) for call in calls])


def peak_bytes(pid: int) -> int:
    """The most that the process has ever had resident, libraries included."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def memory() -> None:
    """Each job on a new service, whose API has taken the upload."""
    if not Path("/proc/self/status").exists():
        print("\nPeak memory is read from /proc, which this system lacks.")
        return
    columns = (
        "Work",
        "Data, MB",
        "Upload",
        "Job",
        "API and parsers, MB",
        "Worker, MB",
        "Its estimate",
    )
    heading("Large data", *columns)
    for n_rows in (100_000, 1_000_000):
        _measure_one("auto", topics(n_rows)[0], {}, write_npy)
    for n_rows in (1_000_000, 10_000_000):
        _measure_one("auto", _points("auto", n_rows, 20), {}, write_npy)
    for algorithm in ("lmclus", "lac", "orclus", "sepc"):
        _measure_one(algorithm, _points(algorithm, 10_000_000, 20), JOBS[algorithm], write_npy)
    _measure_one("auto", _points("auto", 3_000_000, 20), {}, write_csv)


def _measure_one(
    algorithm: str, points: Any, params: dict[str, Any], write: Callable[[Any, Path], Path]
) -> None:
    (n_rows, width), ending = points.shape, write.__name__.removeprefix("write_")
    recipe = Recipe(algorithm, ALGORITHMS[algorithm].params(**params))
    estimate = memory_needed(recipe, Shape(n_rows, width, points.size, sparse=False))
    with Service() as service:
        file, worker = write(points, service.folder / f"upload.{ending}"), service.embedded_worker()
        began = time.perf_counter()
        dataset_id = service.client.upload(file).id
        upload = time.perf_counter() - began
        family = [service.server, *psutil.Process(service.server.pid).children(recursive=True)]
        api = max(peak_bytes(process.pid) for process in family if process.pid != worker)
        job = seconds(lambda: service.run(dataset_id, algorithm, params=params))
        size, *peaks = (
            f"{size / 1e6:,.0f}"
            for size in (file.stat().st_size, api, peak_bytes(worker), estimate)
        )
        row(
            f"{algorithm}, {n_rows:,} × {width}, {ending}",
            size,
            duration(upload),
            duration(job),
            *peaks,
        )


def start() -> None:
    heading("Start", "Kernels", "Until /health answers", "Until a first small job has ended")
    with tempfile.TemporaryDirectory() as cache:
        for name in ("compiled", "cached"):
            began = time.perf_counter()
            with Service(NUMBA_CACHE_DIR=cache) as service:
                healthy = time.perf_counter() - began
                service.run(service.client.upload(manifolds(300, 4, (1, 2))[0]).id, "auto")
                row(name, duration(healthy), duration(time.perf_counter() - began))
