"""What the routes of a model take and give."""

from typing import Annotated

from fastapi import Path
from pydantic import Field

from app.store.models import ModelSummary
from core.model import Cluster, ClusterDensity, ClusterName, Document, Matrix, Model

ModelReference = Annotated[str, Path(description="A model's id, or a name that it was given.")]


class ListedCluster(Cluster):
    """In its model. Above 500 features, `basis`, `subspace`, `density` and `parts` are absent."""

    basis: Matrix | None = None  # type: ignore[assignment]
    density: ClusterDensity | None = None  # type: ignore[assignment]


class FittedModel(Model, ModelSummary):
    clusters: list[ListedCluster]  # type: ignore[assignment]
    """Numbered from 0 by falling size."""


class NewClusterName(Document):
    name: ClusterName | None = Field(examples=["idle"])
    """One line of up to 100 characters; null clears it. Clusters may share a name."""


class NamedCluster(Document):
    model_id: str
    id: int
    name: str | None
