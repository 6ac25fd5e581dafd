"""Arguments and options that several commands take."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

DataFile = Annotated[
    Path,
    typer.Argument(
        exists=True, dir_okay=False, help="A table: CSV, Excel, Parquet, JSON, .npy and others."
    ),
]
ModelReference = Annotated[str, typer.Argument(help="A model's id or name.")]
Reading = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="NAME=VALUE",
        help="How to read the file, such as delimiter=semicolon or sheet=2. Repeatable.",
    ),
]
Limit = Annotated[int, typer.Option(min=1, help="The most to list.")]


def output_option(*flags: str, help: str) -> Any:
    return typer.Option(*flags, dir_okay=False, callback=_in_a_writable_folder, help=help)


def reading_query(pairs: list[str] | None) -> dict[str, list[str]]:
    """A name that is given twice, as `ignore_columns` may be, keeps both values."""
    query: dict[str, list[str]] = {}
    for name, value in _split(pairs, "--read"):
        query.setdefault(name, []).append(value)
    return query


def parameters(pairs: list[str] | None) -> dict[str, Any]:
    """Values stay text, which the service reads as each parameter's type; or are JSON objects."""
    return {name: _structured(value) for name, value in _split(pairs, "--param")}


def _structured(value: str) -> Any:
    try:
        return json.loads(value) if value.startswith(("{", "[")) else value
    except ValueError:
        return value


def _split(pairs: list[str] | None, flag: str) -> list[tuple[str, str]]:
    parts = [pair.partition("=") for pair in pairs or ()]
    if not all(name and sign for name, sign, _ in parts):
        raise typer.BadParameter("write it as NAME=VALUE.", param_hint=flag)
    return [(name, value) for name, _, value in parts]


def _in_a_writable_folder(path: Path | None) -> Path | None:
    """Checked at the start, not after a long fit."""
    if path is not None and not path.exists() and not os.access(path.parent, os.W_OK):
        raise typer.BadParameter("its folder does not exist, or cannot be written to.")
    return path


def refuse_to_overwrite(data: Path, *outputs: Path | None) -> None:
    if any(output and output.exists() and output.samefile(data) for output in outputs):
        raise typer.BadParameter("an output would replace the data file. Name another.")
