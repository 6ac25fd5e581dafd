"""How a command reaches a service: the one at --url, or a temporary one on the data folder."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated, NoReturn

import httpx
import typer

from app.cli.display import notes, plain
from app.cli.temporary import temporary_service
from app.settings import PREFIX
from subspaced import Client, JobError, ServiceError

_PANEL = "Service"
Url = Annotated[
    str | None,
    typer.Option(
        envvar=f"{PREFIX}URL",
        help=f"A running service. Without it, one is started on {PREFIX}DATA_DIR for this command.",
        rich_help_panel=_PANEL,
    ),
]
ApiKey = Annotated[
    str | None,
    typer.Option(envvar=f"{PREFIX}API_KEY", help="For --url.", rich_help_panel=_PANEL),
]


@contextmanager
def connected(url: str | None, api_key: str | None, *, workers: int = 0) -> Iterator[Client]:
    """A client. What goes wrong in the block ends the command with a sentence."""
    with ExitStack() as running:
        if url is None:
            embedded = {f"{PREFIX}WORKERS": str(workers), f"{PREFIX}BROKER_URL": ""}
            with notes.status("Starting a temporary service"):
                endpoint = running.enter_context(temporary_service(os.environ | embedded))
        try:
            client = Client(url, api_key) if url is not None else Client(*endpoint, trust_env=False)
            running.enter_context(client)
            with suppress(ServiceError):
                client.health()  # Never retried, so that a wrong URL is reported at once.
            yield client
        except ServiceError as error:
            needs_key = error.status == 401
            fail(f"Give a valid key in --api-key or {PREFIX}API_KEY." if needs_key else str(error))
        except (JobError, OSError) as error:
            fail(str(error))
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            fail(
                f"The service did not answer ({error or type(error).__name__}). "
                "Check that it is running, and that --url is like http://127.0.0.1:8000."
            )


def fail(message: str) -> NoReturn:
    notes.print(plain(f"subspaced: {message}", "red"), soft_wrap=True)
    raise typer.Exit(1)
