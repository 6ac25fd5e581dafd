"""What the routes of a model take and give."""

from typing import Annotated

from fastapi import Path
from pydantic import Field

from app.store.models import ModelSummary
from core.model import (
    Cluster,
    ClusterDensity,
    ClusterName,
    Document,
    Matrix,
    Model,
    Projection,
    Scaling,
    Vector,
)

ModelReference = Annotated[str, Path(description="A model's id, or a name that it was given.")]


class ListedCluster(Cluster):
    """In its model. Above 500 features, `basis`, `subspace`, `density` and `parts` are absent.

    In the light view, so are `center`, `spectrum`, `weights` and `splits`.
    """

    center: Vector | None = None  # type: ignore[assignment]
    """In the user's units. For a categorical feature, the position of its commonest value."""
    spectrum: Vector | None = None  # type: ignore[assignment]
    """The largest variances of the members in scaled space, falling."""
    basis: Matrix | None = None  # type: ignore[assignment]
    density: ClusterDensity | None = None  # type: ignore[assignment]


class FittedModel(Model, ModelSummary):
    """The light view lacks `scaling`, `part_space`, `calibration`, `reference` and `projection`."""

    scaling: Scaling | None = None  # type: ignore[assignment]
    projection: Projection | None = None  # type: ignore[assignment]
    clusters: list[ListedCluster]  # type: ignore[assignment]
    """Numbered from 0 by falling size."""


class NewClusterName(Document):
    name: ClusterName | None = Field(examples=["idle"])
    """One line of up to 100 characters; null clears it. Clusters may share a name."""


class NamedCluster(Document):
    model_id: str
    id: int
    name: str | None
