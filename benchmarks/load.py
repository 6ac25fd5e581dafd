"""Requests at 32 connections, on an idle and on a busy service, and jobs through Celery."""

import json
import shutil
import subprocess
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

from app.cli.temporary import free_port
from app.runtime.children import python_command
from benchmarks.service import Service
from benchmarks.tables import duration, heading, row, seconds
from benchmarks.workloads import TABLE_1, write_csv
from core.synthetic import manifolds

CONNECTIONS = 32
SECONDS = 30
JOBS = 60


def requests() -> None:
    if not shutil.which("wrk"):
        print("\nwrk is missing, so there is no load test.")
        return
    heading(
        "Load", "Route", "API processes", "Meanwhile", "Requests a second", "p50", "p99", "Errors"
    )
    points = TABLE_1["D9"].draw()[0]
    for processes, busy in ((1, False), (2, False), (1, True)):
        with Service(f"--processes={processes}") as service:
            dataset_id = service.client.upload(points).id
            one = {"model_id": service.run(dataset_id, "auto"), "points": points[:1].tolist()}
            with _jobs_and_uploads(service, dataset_id) if busy else nullcontext():
                for route, body in (("/health", ""), ("/classify", json.dumps(one))):
                    figures = _wrk(service.url + route, body)
                    row(route, processes, "jobs and uploads" if busy else "nothing", *figures)


def _wrk(url: str, body: str) -> list[str]:
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}", "--timeout=10"]
    script = ["-s", str(Path(__file__).with_name("load.lua"))]
    output = subprocess.check_output(["wrk", *options, *script, url, "--", body], text=True)
    rate, median, tail, errors = map(float, output.splitlines()[-1].split())
    return [f"{rate:,.0f}", duration(median), duration(tail), f"{errors:.0f}"]


@contextmanager
def _jobs_and_uploads(service: Service, dataset_id: str) -> Iterator[None]:
    """Keeps the worker busy, and a CSV of 500 MB being uploaded and parsed."""
    file = write_csv(manifolds(1_320_000, 20, (2, 3))[0], service.folder / "upload.csv")
    done = threading.Event()

    def repeat(action: Callable[[], object]) -> None:
        while not done.is_set():
            action()

    with ThreadPoolExecutor() as pool:
        tasks = [pool.submit(repeat, lambda: service.run(dataset_id, "auto")) for _ in range(2)]
        tasks.append(
            pool.submit(
                repeat, lambda: service.client.delete_dataset(service.client.upload(file).id)
            )
        )
        try:
            yield
        finally:
            done.set()
    for task in tasks:
        task.result()


def workers() -> None:
    if not shutil.which("redis-server"):
        print("\nredis-server is missing, so Celery is not measured.")
        return
    heading("Celery", "Workers of one thread", "LMCLUS jobs on D7, a minute")
    port, kind = str(free_port()), TABLE_1["D7"]
    with Service(
        SUBSPACED_BROKER_URL=f"redis://127.0.0.1:{port}/0", SUBSPACED_THREADS="1"
    ) as service:
        service.spawn("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "")
        client = service.client
        submit = partial(
            client.submit, client.upload(kind.draw()[0]).id, "lmclus", params=kind.params
        )

        def run_jobs() -> None:
            for job in [submit(seed=seed) for seed in range(JOBS)]:
                client.wait(job.id)

        for count in (1, 2):
            service.spawn(*python_command("app.cli", "worker"))
            run_jobs()  # gives the new worker time to start
            row(count, f"{60 * JOBS / seconds(run_jobs):.0f}")
