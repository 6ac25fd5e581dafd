"""What the routes of a model take and give."""

from typing import Annotated

from fastapi import Path

from app.store.models import ModelSummary
from core.model import Cluster, ClusterDensity, Matrix, Model

ModelReference = Annotated[str, Path(description="A model's id, or a name that it was given.")]


class ListedCluster(Cluster):
    """In its model. Above 500 features, `basis`, `subspace`, `density` and `parts` are absent."""

    basis: Matrix | None = None  # type: ignore[assignment]
    density: ClusterDensity | None = None  # type: ignore[assignment]


class FittedModel(Model, ModelSummary):
    clusters: list[ListedCluster]  # type: ignore[assignment]
    """Numbered from 0 by falling size."""
