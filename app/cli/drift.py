"""`subspaced drift`: whether new rows are still like those that a model was fitted to."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.connection import ApiKey, Url, connected
from app.cli.display import notes, plain, show_drift, warn
from app.cli.options import Reading, reading_query
from app.cli.progress import watch
from subspaced import Client, Drift

DRIFTED_STATUS = 3
"""1 is for a refusal or a failed job, and 2 for a mistake in the command."""


def drift(
    source: Annotated[
        str,
        typer.Argument(
            metavar="MODEL|JOB",
            help="A model's id or name; or with no file, a scoring job.",
        ),
    ],
    file: Annotated[
        Path | None, typer.Argument(exists=True, dir_okay=False, help="A table of new rows.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every field, as JSON.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help=f"Exit with status {DRIFTED_STATUS} if they drifted.")
    ] = False,
    read: Reading = None,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Say whether new rows have drifted from those that a model was fitted to, and how."""
    reading = reading_query(read)
    if file is None and not source.startswith("job_"):
        raise typer.BadParameter("give a model and a file of new rows, or a scoring job's id.")
    if file is None and reading:
        raise typer.BadParameter("it needs a file to read.", param_hint="--read")
    with connected(url, api_key, workers=int(file is not None)) as client:
        if file is None:
            found = client.drift(client.wait(source).id)
        else:
            found = _drift_of_file(client, source, file, reading)
    warn(found.warnings)
    if as_json:
        typer.echo(found.model_dump_json(ensure_ascii=True))
    else:
        show_drift(found)
    if check and found.drifted:
        raise typer.Exit(DRIFTED_STATUS)


def _drift_of_file(client: Client, model: str, file: Path, reading: dict[str, Any]) -> Drift:
    """The dataset and the scores are deleted again, or a daily check would fill the store."""
    signature = client.signature(model)
    options: dict[str, Any] = {"category_columns": list(signature.categories), **reading}
    with ExitStack() as made:
        with notes.status(plain(f"Uploading {file.name}")):
            dataset = client.upload(file, **options)
        made.callback(client.delete_dataset, dataset.id)
        warn(dataset.warnings)
        job = watch(client, client.submit_scoring(signature.model_id, dataset.id))
        made.callback(client.delete_scores, job.id)
        warn(job.warnings)
        return client.drift(job.id)
