"""Two ways to run the service in a test: on threads of this process, or as users start it."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from app.api.server import Server, bind
from app.store import Store
from app.store.schema import migrate
from tests.support.api import Api, eventually, free_port
from tests.support.rigging import Gate
from worker.embedded import work
from worker.runner import Runner


@contextmanager
def in_process(settings):
    """A client of a real server. Its `settings.workers` workers are threads."""
    migrate(settings)
    server, listener = Server(settings), bind("127.0.0.1", 0)
    context, store = server.app.state.context, Store(settings)
    threads = [threading.Thread(target=server.run, args=([listener],), daemon=True)]
    for _ in range(0 if settings.broker_url else settings.workers):
        runner = Runner(settings, store, context.stopping.is_set)
        threads.append(threading.Thread(target=work, args=(runner,), daemon=True))
    for thread in threads:
        thread.start()
    try:
        eventually(lambda: server.started or not threads[0].is_alive(), "the server to start")
        with Api(listener.getsockname()[1]) as api:
            api.context, api.workers_store = context, store
            yield api
    finally:
        server.handle_exit(signal.SIGTERM, None)
        for thread in threads:
            thread.join(10)
        store.close()


class Deployment(ExitStack):
    """Real `subspaced` processes that share a folder and settings. All are killed at the end."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.gate = Gate(folder / "gate")
        self.log = folder / "log"
        self.env = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(Path(__file__).parent / "rigged"),
            "TEST_GATE": str(self.gate.folder),
            "SUBSPACED_DATA_DIR": str(folder / "data"),
            "SUBSPACED_WARM_UP": "false",  # A test needs few kernels, and starts many processes.
        }

    def configure(self, **settings):
        self.env |= {f"SUBSPACED_{name.upper()}": str(value) for name, value in settings.items()}

    def run(self, *arguments):
        """Run `subspaced ARGUMENTS` to its end."""
        return subprocess.run(
            ["subspaced", *arguments], env=self.env, cwd=self.folder, capture_output=True, text=True
        )

    def spawn(self, *command):
        with self.log.open("a") as log:
            process = subprocess.Popen(
                command,
                env=self.env,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.callback(self.kill, process)
        return process

    def kill(self, process):
        """SIGKILL for the process and its children."""
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def serve(self, *arguments, wait=True):
        """A client of a new `subspaced serve`, which is its `.process`."""
        port = free_port()
        api = self.client(self.spawn("subspaced", "serve", f"--port={port}", *arguments), port)
        return self.once_up(api) if wait else api

    def client(self, process, port):
        api = self.enter_context(Api(port))
        api.process = process
        return api

    def once_up(self, api):
        eventually(lambda: api.process.poll() is not None or api.is_up(), "the service to start")
        assert api.process.poll() is None, self.log.read_text()
        return api

    def worker(self):
        return self.spawn("subspaced", "worker")
