"""The process that parsers are forked from. The API has threads, so it cannot safely fork itself.

multiprocessing's fork server would import the caller's `__main__`, and an `app.py` in the current
folder instead of our package.
"""

import atexit
import gc
import os
import resource
import signal
import socket
import subprocess
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from app.runtime.children import python_command

_PRELOADED = "app.api.application"
"""Every task is in a module that this one imports."""
_ENVIRONMENT = {
    # The cap on memory counts what is reserved, and these two would reserve far more than they use.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "OPENBLAS_NUM_THREADS": "1",
}


class ForkServer:
    """The API's end. The process starts when it is first needed, and again if it has died."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        atexit.register(self.stop)

    def start(self) -> socket.socket:
        """Returns at once: orders wait in the socket while the process loads its libraries."""
        with self._lock:
            if self._running is None or self._running[0].poll() is not None:
                self.stop()
                orders, its_end = socket.socketpair()
                with its_end:
                    process = subprocess.Popen(
                        python_command(__name__),
                        stdin=its_end.fileno(),
                        env=os.environ | _ENVIRONMENT,
                        start_new_session=True,  # One signal then ends it and all its children.
                    )
                self._running = process, orders
            return self._running[1]

    def fork(self) -> socket.socket:
        """A socket to a new parser."""
        ours, its_end = socket.socketpair()
        with self._lock, its_end, suppress(ConnectionError):  # Then `ours` reads as closed.
            socket.send_fds(self.start(), [b"."], [its_end.fileno()])
        return ours

    def stop(self) -> None:
        with self._lock:
            if self._running is not None:
                (process, orders), self._running = self._running, None
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                orders.close()


FORK_SERVER = ForkServer()
"""One serves a whole process: a parser gets its settings only after the fork."""


def main() -> None:
    import_module(_PRELOADED)
    gc.freeze()  # Or a child's first collection would copy every page that it shares.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A crash must not fill the disk.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Children are reaped unasked.
    orders = socket.socket(fileno=0)
    while ends := socket.recv_fds(orders, 1, 1)[1]:
        # If no process can be had, closing the socket tells the API so.
        with socket.socket(fileno=ends[0]) as end, suppress(OSError):
            if os.fork() == 0:
                os.dup2(os.open(os.devnull, os.O_RDONLY), orders.fileno())
                _become_parser(end)
    os.killpg(os.getpid(), signal.SIGKILL)  # The API has gone: nobody waits for the parsers.


def _become_parser(end: socket.socket) -> NoReturn:
    try:
        # Not at the top: `serve` starts this process before it loads the libraries itself.
        from app.api.parsers.child import serve_tasks

        serve_tasks(end)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
