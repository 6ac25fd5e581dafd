"""A throwaway service, started as users start it, and jobs timed as a client sees them."""

import os
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import psutil

from app.cli.temporary import came_up, free_port
from app.client import Client
from app.client.bodies import body_of
from app.runtime.children import python_command
from app.settings import PREFIX
from core.numerics.arrays import Floats


class Service(ExitStack):
    """`subspaced serve` on a data folder of its own. The caller's settings do not reach it."""

    def __init__(self, *arguments: str, **variables: str) -> None:
        super().__init__()
        self._arguments = arguments
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith(PREFIX)}
        self._environment |= variables

    def __enter__(self) -> Self:
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.client = self.enter_context(Client(self.url, trust_env=False))
        serve = python_command("app.cli", "serve", f"--port={port}", *self._arguments)
        self.server = self.spawn(*serve)
        if not came_up(self.server, self.url):
            with self.pop_all():
                raise RuntimeError((self.folder / "log").read_text())
        return self

    def spawn(self, *command: str) -> subprocess.Popen[bytes]:
        """A process beside the service, which ends with it."""
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(
                command, env=self._environment, cwd=self.folder, stdout=log, stderr=log
            )
        self.enter_context(process)
        self.callback(process.terminate)
        return process

    def embedded_worker(self) -> int:
        """Its process id."""
        children = psutil.Process(self.server.pid).children()
        (worker,) = [child for child in children if "worker.embedded" in child.cmdline()]
        return int(worker.pid)

    def run(self, dataset_id: str, algorithm: str, **spec: Any) -> str:
        """The id of the model."""
        return str(self.client.wait(self.client.submit(dataset_id, algorithm, **spec).id).model_id)

    def time_job(self, points: Floats | Path, algorithm: str, **params: Any) -> tuple[float, str]:
        """The median of three jobs, from submission to success, and the last one's model.

        Each has a new seed and a new upload, so that the worker must load the data every time.
        """
        times = []
        for seed in range(4):
            dataset_id = self.client.upload(points).id
            start = time.perf_counter()
            model_id = self.run(dataset_id, algorithm, params=params, seed=seed)
            times.append(time.perf_counter() - start)
            self.client.delete_dataset(dataset_id)
        return statistics.median(times[1:]), model_id

    def classify_in_bulk(self, model_id: str, points: Floats) -> None:
        with body_of(points) as body:
            body["headers"]["Accept"] = "application/x-npz"
            answer = self.client.http.post("/classify", params={"model_id": model_id}, **body)
        answer.raise_for_status()
