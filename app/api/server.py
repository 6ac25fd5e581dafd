"""One API process. `serve` is the first; it starts any others as `python -m app.api.server FD`."""

import signal
import socket
import sys
from collections.abc import Callable
from types import FrameType

import uvicorn

from app.api.application import create_app
from app.api.middleware.request_log import RequestLog
from app.api.parsers.fork_server import FORK_SERVER
from app.runtime.children import stop_with_parent
from app.runtime.logs import configure_logging
from app.runtime.warm_up import prepare_process
from app.settings import Settings, SetupError, load_settings

SHUTDOWN_SECONDS = 5
"""How long requests in flight have to finish."""
KEEP_ALIVE_SECONDS = 75
"""Longer than clients and proxies keep an idle connection, so they never reuse a closing one."""


class Server(uvicorn.Server):
    def __init__(self, settings: Settings) -> None:
        self.app = create_app(settings)
        self.on_exit: list[Callable[[], None]] = [self.app.state.context.stopping.set]
        """Called as soon as it is told to stop. The first ends the long polls."""
        config = uvicorn.Config(
            RequestLog(self.app, self.app.state.context.metrics),
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's own, lets `run` return instead of raising the signal again."""
        if not self.should_exit:
            self.should_exit = True
            for callback in self.on_exit:
                callback()


def bind(host: str, port: int) -> socket.socket:
    """A socket that refuses connections until a server is ready to listen on it."""
    try:
        family, kind, protocol, _, address = min(
            socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0]
        )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise SetupError(
            f"Cannot listen on {host} port {port}: {error.strerror}. "
            "Choose another with --host or --port."
        ) from error
    return listener


def prepare(settings: Settings) -> Server:
    """A server whose first request will be as quick as any other."""
    FORK_SERVER.start()
    prepare_process(settings)
    return Server(settings)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    stop_with_parent()
    child_settings = load_settings()
    configure_logging(child_settings)
    prepare(child_settings).run([socket.socket(fileno=int(sys.argv[1]))])
