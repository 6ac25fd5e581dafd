"""The child processes of `serve`: how they are kept running, and how they know to stop."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

logger = logging.getLogger(__name__)

GRACE_SECONDS = 7
"""How long a child has to stop before it is killed: within the 10 s that Docker allows."""
RESTART_SECONDS = 0.5
"""Between looks for a child that has died. It also paces one that dies at every start."""


def python_command(module: str, *arguments: str) -> list[str]:
    """`-P` keeps a user's own app.py or core/ in the current folder from shadowing ours."""
    return [sys.executable, "-P", "-m", module, *arguments]


def stop_with_parent() -> None:
    """In a child: get SIGTERM when the parent ends, however it ends."""

    def watch() -> None:
        os.read(0, 1)  # Nothing is ever written: it returns when the parent's end closes.
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, name="parent", daemon=True).start()


def announce_ready() -> None:
    """In a child: end the parent's `wait_until_ready`, which reads our standard output."""
    os.write(1, b"\n")
    os.dup2(2, 1)  # Nothing reads it any further, so a library that printed could fill it.


class Children:
    """Runs each command, and again whenever it dies, until the block ends."""

    def __init__(
        self,
        commands: Sequence[list[str]],
        shared_files: Sequence[int] = (),
        announcing: bool = False,
    ) -> None:
        """`announcing` says that the commands call `announce_ready`."""
        self._commands = commands
        self._shared_files = shared_files
        self._output = subprocess.PIPE if announcing else None
        self._processes: list[subprocess.Popen[bytes]] = []
        self._stopping = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="children", daemon=True)

    def __enter__(self) -> Self:
        self._processes = [self._start(command) for command in self._commands]
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        self._supervisor.join()
        for process in self._processes:
            try:
                process.communicate(timeout=GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def wait_until_ready(self) -> None:
        """Until each that announces has done so, or has died and is left to be replaced."""
        for output in [process.stdout for process in self._processes]:
            if output is not None:
                with suppress(ValueError):  # It was closed on being replaced.
                    output.read(1)

    def ask_to_stop(self) -> None:
        self._stopping.set()
        for process in self._processes:
            process.terminate()

    def _start(self, command: list[str]) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=self._output, pass_fds=self._shared_files
        )

    def _supervise(self) -> None:
        while not self._stopping.wait(RESTART_SECONDS):
            for slot, process in enumerate(self._processes):
                if process.poll() is None or self._stopping.is_set():
                    continue
                logger.warning(
                    "Process %d ended with status %d; replacing it", process.pid, process.returncode
                )
                with suppress(OSError):  # Out of memory, say: try again next time round.
                    self._processes[slot] = self._start(self._commands[slot])
                    process.communicate()
