"""`subspaced show` and `subspaced name-cluster`: look at a model's clusters, and name them."""

from typing import Annotated

import typer

from app.cli.connection import ApiKey, Url, connected
from app.cli.display import named, plain, results, show_model
from app.cli.options import ModelReference


def show(model: ModelReference, url: Url = None, api_key: ApiKey = None) -> None:
    """Say what defines each cluster of a model."""
    with connected(url, api_key) as client:
        found = client.model(model, light=True)
    show_model(found)
    results.print(plain(f"Model: {found.id}", "bold"))


def name_cluster(
    model: ModelReference,
    cluster: Annotated[int, typer.Argument(min=0, help="The cluster's number.")],
    name: Annotated[str, typer.Argument(help="An empty one takes its name away.")],
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Name a cluster. The name appears beside its number, and `fit --follows` carries it over."""
    given = name.strip() or None
    with connected(url, api_key) as client:
        client.name_cluster(model, cluster, given)
    results.print(plain(f"Cluster {named(cluster, given)}"))
