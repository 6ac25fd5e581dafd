"""Prints the tables of docs/benchmarks.md."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import (
    ablation,
    accuracy,
    corpus,
    drift,
    load,
    models,
    resources,
    shards,
    speed,
    trust,
    turns,
    uploads,
    vectors,
)
from benchmarks.chart import draw
from benchmarks.tables import hardware


class Part(StrEnum):
    CORPUS = "corpus"
    TRUST = "trust"
    ABLATION = "ablation"
    SPEED = "speed"
    EMBEDDINGS = "embeddings"
    EVERYDAY = "everyday"
    MODELS = "models"
    ACCURACY = "accuracy"
    SCALING = "scaling"
    MEMORY = "memory"
    UPLOADS = "uploads"
    START = "start"
    LOAD = "load"
    WORKERS = "workers"
    SHARDS = "shards"
    TURNS = "turns"
    DRIFT = "drift"


def main(
    parts: Annotated[list[Part] | None, typer.Argument(help="By default, all of them.")] = None,
    data: Annotated[
        Path | None, typer.Option(exists=True, file_okay=False, help="The public data sets.")
    ] = None,
    corpus_folder: Annotated[
        Path | None,
        typer.Option("--corpus", exists=True, file_okay=False, help="Real data, by family."),
    ] = None,
    chart: Annotated[Path | None, typer.Option(help="Draw the speed table into this file.")] = None,
    database: Annotated[
        str | None, typer.Option(help="A scratch PostgreSQL database's URL, for `turns`.")
    ] = None,
) -> None:
    """Measure subspaced on this machine, which should be otherwise idle."""

    def race() -> None:
        results = speed.measure()
        if chart:
            draw(results, chart)

    actions: dict[Part, Callable[[], None]] = {
        Part.CORPUS: lambda: corpus.measure(corpus_folder),
        Part.TRUST: lambda: trust.measure(corpus_folder),
        Part.ABLATION: lambda: ablation.measure(corpus_folder),
        Part.SPEED: race,
        Part.EMBEDDINGS: vectors.embeddings,
        Part.EVERYDAY: lambda: vectors.everyday(corpus_folder, data),
        Part.MODELS: models.measure,
        Part.ACCURACY: lambda: accuracy.measure(data),
        Part.SCALING: resources.scaling,
        Part.MEMORY: resources.memory,
        Part.UPLOADS: uploads.measure,
        Part.START: resources.start,
        Part.LOAD: load.requests,
        Part.WORKERS: load.workers,
        Part.SHARDS: shards.measure,
        Part.TURNS: lambda: turns.measure(database),
        Part.DRIFT: lambda: drift.measure(corpus_folder),
    }
    print(hardware())
    for part in parts or Part:
        actions[part]()


if __name__ == "__main__":
    typer.run(main)
