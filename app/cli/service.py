"""The commands that run the service."""

import logging
import os
import signal
import sys
from typing import Annotated

import typer

from app.api.parsers.fork_server import FORK_SERVER
from app.runtime.children import Children, python_command, stop_with_parent
from app.runtime.folders import provide_folders
from app.runtime.logs import configure_logging
from app.settings import SetupError, load_settings

logger = logging.getLogger("subspaced")


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    processes: Annotated[int, typer.Option(min=1, help="How many API processes to run.")] = 1,
    allow_unauthenticated: Annotated[
        bool,
        typer.Option(
            "--allow-unauthenticated", help="Without API keys, listen beyond loopback even so."
        ),
    ] = False,
    attached: Annotated[
        bool, typer.Option("--attached", hidden=True, help="Stop when standard input closes.")
    ] = False,
) -> None:
    """Run the API. It also runs the jobs, unless SUBSPACED_BROKER_URL is set."""
    if attached:
        stop_with_parent()
    if allow_unauthenticated:
        os.environ["SUBSPACED_ALLOW_UNAUTHENTICATED"] = "true"  # Where the children see it too.
    settings = load_settings()
    configure_logging(settings)
    provide_folders(settings)
    FORK_SERVER.start()  # It loads its libraries on another core while we load ours.

    from app.api.context.metrics import counted_together
    from app.api.middleware.access import is_loopback
    from app.api.server import bind, prepare
    from app.store.schema import migrate

    if not (settings.needs_key or settings.allow_unauthenticated or is_loopback(host)):
        raise SetupError(
            f"Listening on {host} without API keys would let anyone on the network read and "
            "delete your data. Set SUBSPACED_API_KEYS, or pass --allow-unauthenticated."
        )
    listener = bind(host, port)
    migrate(settings)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # Until the server takes signals over.
    workers = [python_command("worker.embedded")] * (0 if settings.broker_url else settings.workers)
    replicas = [python_command("app.api.server", str(listener.fileno()))] * (processes - 1)
    with (
        counted_together(processes),
        Children(workers, announcing=True) as working,
        Children(replicas, [listener.fileno()]) as answering,
    ):
        if settings.warm_up:
            logger.info("Loading the numerical kernels; the first start compiles them")
        server = prepare(settings)
        working.wait_until_ready()  # So that the first job is as quick as any other.
        server.on_exit += [working.ask_to_stop, answering.ask_to_stop]
        address = f"[{host}]" if ":" in host else host
        logger.info("Serving http://%s:%d/docs", address, listener.getsockname()[1])
        server.run([listener])


def worker(
    concurrency: Annotated[int, typer.Option(min=1, help="How many jobs to run at once.")] = 1,
) -> None:
    """Run jobs as a Celery worker, for a service that has SUBSPACED_BROKER_URL set."""
    settings = load_settings()
    if settings.broker_url is None:
        raise SetupError(
            "A worker needs SUBSPACED_BROKER_URL, such as redis://localhost:6379/0. "
            "Without a broker, `subspaced serve` runs the jobs itself."
        )
    configure_logging(settings)
    provide_folders(settings)

    from app.store.schema import migrate

    migrate(settings)
    os.execv(sys.executable, python_command("worker.distributed", f"--concurrency={concurrency}"))
