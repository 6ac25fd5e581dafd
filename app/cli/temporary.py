"""An embedded service that lasts as long as one command needs it."""

import os
import secrets
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

import httpx

from app.runtime.children import python_command
from app.settings import SetupError

_POLL_SECONDS = 0.05


class Endpoint(NamedTuple):
    url: str
    api_key: str


@contextmanager
def temporary_service(environment: Mapping[str, str] = os.environ) -> Iterator[Endpoint]:
    """Run `serve` on a free loopback port, with a key that only the caller knows."""
    port = free_port()
    endpoint = Endpoint(f"http://127.0.0.1:{port}", secrets.token_urlsafe())
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            python_command("app.cli", "serve", "--attached", f"--port={port}"),
            # One command needs few of the kernels, or none: they load as it meets them.
            env={**environment, "SUBSPACED_API_KEYS": endpoint.api_key, "SUBSPACED_WARM_UP": "0"},
            stdin=subprocess.PIPE,  # Closing it, or dying, stops the service.
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the command, which may have a job to cancel.
        ) as process,
    ):
        if not came_up(process, endpoint.url):
            log.seek(0)
            raise SetupError(f"The service did not start.\n{log.read().decode(errors='replace')}")
        yield endpoint


def came_up(process: subprocess.Popen[bytes], url: str) -> bool:
    with httpx.Client(trust_env=False) as http:
        while process.poll() is None:
            with suppress(httpx.TransportError):
                if http.get(f"{url}/health").is_success:
                    return True
            time.sleep(_POLL_SECONDS)
    return False


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
