"""One scoring job on one Celery worker and then on two, each with one thread."""

import hashlib
import shutil
import statistics
import subprocess
import time

import numpy as np

from app.cli.temporary import free_port
from app.runtime.children import python_command
from benchmarks.service import Service
from benchmarks.tables import duration, heading, row

WORKLOADS = ((4_000_000, 20, 10), (400_000, 384, 100))
"""Rows, features and clusters."""
FITTED_ROWS = 10_000
RUNS = 5


def measure(workloads: tuple[tuple[int, int, int], ...] = WORKLOADS, **variables: str) -> None:
    """On SQLite, unless `variables` say otherwise."""
    if shutil.which("redis-server") is None:
        print("\nShards are left out: redis-server is not installed.")
        return
    columns = "Rows", "Features", "Clusters", "One worker", "Two", "Speed-up", "The same bytes"
    heading("A scoring job, from submission to success", *columns)
    for workload in workloads:
        (one, first), (two, second) = _race(*workload, variables)
        cells = (
            duration(one),
            duration(two),
            f"{one / two:.2f} ×",
            "yes" if first == second else "no",
        )
        row(*(f"{count:,}" for count in workload), *cells)


def _race(
    n_rows: int, n_features: int, n_clusters: int, variables: dict[str, str]
) -> list[tuple[float, str]]:
    """The median time and the digest of the scores, with one worker and with two."""
    rng, port = np.random.default_rng(0), free_port()
    points = rng.standard_normal((n_rows, n_features), np.float32)
    points += rng.standard_normal((n_clusters, n_features), np.float32)[
        rng.integers(n_clusters, size=n_rows)
    ]
    broker = {"SUBSPACED_BROKER_URL": f"redis://127.0.0.1:{port}/0", "SUBSPACED_THREADS": "1"}
    with Service(**broker, **variables) as service:
        service.spawn("redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "")
        _add_worker(service, 1)
        sample_id = service.client.upload(points[:FITTED_ROWS]).id
        model_id = service.run(sample_id, "auto", params={"n_clusters": n_clusters})
        dataset_id = service.client.upload(points).id
        _time_scoring(service, model_id, dataset_id)  # Not counted: it finds nothing in a cache.
        alone, together = [], []
        for run in range(RUNS):  # In turns, since the machine's speed wanders.
            alone.append(_time_scoring(service, model_id, dataset_id, digest=run == 0))
            second = _add_worker(service, 2 + run)
            together.append(_time_scoring(service, model_id, dataset_id, digest=run == 0))
            second.terminate()
            second.wait()
    return [(statistics.median(took for took, _ in runs), runs[0][1]) for runs in (alone, together)]


def _add_worker(service: Service, number: int) -> subprocess.Popen[bytes]:
    """`number` counts all that have been started."""
    worker, log = service.spawn(*python_command("app.cli", "worker")), service.folder / "log"
    while log.read_text().count("Waiting for jobs") < number:
        if worker.poll() is not None:
            raise RuntimeError(log.read_text())
        time.sleep(0.1)
    return worker


def _time_scoring(
    service: Service, model_id: str, dataset_id: str, *, digest: bool = False
) -> tuple[float, str]:
    client, start, scores = service.client, time.perf_counter(), hashlib.sha256()
    job = client.wait(client.submit_scoring(model_id, dataset_id).id)
    took = time.perf_counter() - start
    if digest:
        path = f"/jobs/{job.id}/scores"
        with client.http.stream("GET", path, params={"format": "parquet"}) as answer:
            for chunk in answer.raise_for_status().iter_bytes():
                scores.update(chunk)
    client.delete_scores(job.id)
    return took, scores.hexdigest()
