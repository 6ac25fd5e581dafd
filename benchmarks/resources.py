"""How time grows with the data, what memory a job and an upload take, and how long a start is."""

import re
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.service import Service
from benchmarks.tables import duration, heading, row, seconds
from benchmarks.workloads import write_csv
from core.arrays import Floats
from core.synthetic import boxes, manifolds

JOBS: dict[str, dict[str, Any]] = {
    "lmclus": {"max_dim": 3, "sampling_level": 3},
    "lac": {"n_clusters": 3},
    "orclus": {"n_clusters": 3, "subspace_dim": 6},
    "sepc": {"width": 15, "min_dims": 4},
    "auto": {},
}
SHAPES = ((100_000, 20), (1_000_000, 20), (100_000, 200))
MEMORY_ALLOWANCE = 400e6
"""Bytes, beyond twice the data."""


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


def _peak_bytes(pid: int) -> int:
    """The most that the process has ever had resident, libraries included."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def memory() -> None:
    if not Path("/proc/self/status").exists():
        print("\nPeak memory is read from /proc, which this system lacks.")
        return

    def show(name: str, points: Floats, pid: int) -> None:
        sizes = points.nbytes, _peak_bytes(pid), 2 * points.nbytes + MEMORY_ALLOWANCE
        row(
            f"{name}, {len(points):,} × {points.shape[1]}", *(f"{size / 1e6:.0f}" for size in sizes)
        )

    heading("Peak memory, MB", "Work", "Data", "Peak", "2 × data + 400")
    for algorithm, params in JOBS.items():
        for shape in SHAPES[1:]:
            points = _points(algorithm, *shape)
            with Service() as service:
                service.run(service.client.upload(points).id, algorithm, params=params)
                show(algorithm, points, service.embedded_worker())
    points = _points("auto", *SHAPES[1])
    with Service() as service:
        service.client.upload(write_csv(points, service.folder / "upload.csv"))
        show("CSV upload", points, service.server.pid)


def start() -> None:
    heading("Start", "Kernels", "Until /health answers", "Until a first small job has ended")
    with tempfile.TemporaryDirectory() as cache:
        for name in ("compiled", "cached"):
            began = time.perf_counter()
            with Service(NUMBA_CACHE_DIR=cache) as service:
                healthy = time.perf_counter() - began
                service.run(service.client.upload(manifolds(300, 4, (1, 2))[0]).id, "auto")
                row(name, duration(healthy), duration(time.perf_counter() - began))
