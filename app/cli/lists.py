"""`subspaced jobs` and `subspaced models`."""

from itertools import islice
from typing import Annotated

import typer

from app.cli.connection import ApiKey, Url, connected
from app.cli.display import show_jobs, show_models
from app.cli.options import Limit


def jobs(
    status: Annotated[
        str | None, typer.Option(help="queued, running, succeeded, failed or cancelled.")
    ] = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """List jobs, newest first."""
    with connected(url, api_key) as client:
        found = list(islice(client.jobs(status), limit))
    show_jobs(found)


def models(limit: Limit = 50, url: Url = None, api_key: ApiKey = None) -> None:
    """List models, newest first."""
    with connected(url, api_key) as client:
        found = list(islice(client.models(), limit))
    show_models(found)
