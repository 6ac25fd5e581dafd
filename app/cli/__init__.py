"""The `subspaced` command. Commands import what is heavy themselves, so that `--help` is quick."""

import sys

import typer

from app.cli import blobs, classify, clusters, demo, drift, fit, lists, service
from app.settings import SetupError

cli = typer.Typer(
    help="Find clusters that live in different subspaces of wide numeric data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    service.serve,
    service.worker,
    fit.fit,
    classify.classify,
    drift.drift,
    clusters.show,
    clusters.name_cluster,
    lists.jobs,
    lists.models,
    demo.demo,
):
    cli.command()(command)
cli.add_typer(blobs.commands, name="blobs")


def main() -> None:
    try:
        cli(prog_name="subspaced")
    except SetupError as error:
        sys.exit(f"subspaced: {error}")
