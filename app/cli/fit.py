"""`subspaced fit`: from a file to its clusters."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.connection import ApiKey, Url, connected
from app.cli.display import notes, plain, results, show_model, warn
from app.cli.options import (
    DataFile,
    Reading,
    output_option,
    parameters,
    reading_query,
    refuse_to_overwrite,
)
from app.cli.progress import watch
from app.documents.model_names import NAME_RULE, is_name
from subspaced import ServiceError


def fit(
    file: DataFile,
    algorithm: Annotated[
        str | None,
        typer.Option(
            "--algorithm", "-a", help="auto (the default), lmclus, orclus, sepc, lac or classifier."
        ),
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(
            "--param",
            "-p",
            metavar="NAME=VALUE",
            help="A parameter of the algorithm, such as n_clusters=3. Repeatable.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same model.")] = 0,
    scale: Annotated[str, typer.Option(help="auto, none, standard or minmax.")] = "auto",
    label_column: Annotated[str | None, typer.Option(help="The column of known classes.")] = None,
    id_column: Annotated[str | None, typer.Option(help="The column of row ids.")] = None,
    category_columns: Annotated[
        list[str] | None,
        typer.Option(help="Columns to use as categorical features, or auto. Repeatable."),
    ] = None,
    read: Reading = None,
    name: Annotated[
        str | None, typer.Option(help="Name the model, taking the name from any other.")
    ] = None,
    follows: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="The model that this succeeds, and whose names it carries on.",
        ),
    ] = None,
    assignments: Annotated[
        Path | None, output_option(help="Write each row's cluster to this CSV file.")
    ] = None,
    report: Annotated[
        Path | None, output_option(help="Write the report to this HTML file.")
    ] = None,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Find the clusters in a file, and say what defines each one."""
    reading: dict[str, Any] = {
        "label_column": label_column,
        "id_column": id_column,
        "category_columns": category_columns,
        **reading_query(read),
    }
    spec: dict[str, Any] = {"params": parameters(param), "seed": seed, "scale": scale}
    refuse_to_overwrite(file, assignments, report)
    if name is not None and not is_name(name):
        raise typer.BadParameter(NAME_RULE, param_hint="--name")
    with connected(url, api_key, workers=1) as client:
        if follows is not None:  # A slip should not cost an upload, and a name may move during one.
            follows = client.signature(follows).model_id
        with notes.status(plain(f"Uploading {file.name}")):
            dataset = client.upload(file, **reading)
        warn(dataset.warnings)
        try:
            job = client.submit(dataset.id, algorithm, follows=follows, **spec)
        except ServiceError:
            client.delete_dataset(dataset.id)  # Nobody has its id, and the next try uploads anew.
            raise
        model = client.model(str(watch(client, job).model_id), light=True)
        warn(model.warnings)
        try:
            if name is not None:
                client.set_name(name, model.id)
            for path, save in (assignments, client.save_assignments), (report, client.save_report):
                if path is not None:
                    save(model.id, path)
                    notes.print(plain(f"Wrote {path}"), soft_wrap=True)
        finally:
            # Printing comes last because a closed pipe, as from `head`, ends the command.
            show_model(model)
            results.print(plain(f"Model: {model.id}", "bold"))
        if name is not None:
            results.print(plain(f"Name: {name}"))
