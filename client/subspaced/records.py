"""The service's answers, with the fields that most callers need."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Answer(BaseModel):
    """Unknown fields are kept as plain JSON, so that a client can talk to a newer service."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True, protected_namespaces=())


class Dataset(Answer):
    id: str
    n_rows: int
    n_features: int
    features: list[str]
    categories: dict[str, list[str]] = Field(default_factory=dict)
    warnings: list[str]
    name: str | None = None
    sparse: bool = False
    label_column: str | None = None
    id_column: str | None = None


class PreviewedColumn(Answer):
    position: int | None
    name: str
    role: str | None
    cells: list[str]


class Preview(Answer):
    """How an upload would be read."""

    n_rows: int | None
    n_features: int | None
    columns: list[PreviewedColumn]
    warnings: list[str]
    error: str | None
    """Why the upload would be refused."""


class Job(Answer):
    id: str
    kind: str
    status: Status | str
    """A newer service may know others."""
    progress: float
    phase: str
    spec: dict[str, Any]
    model_id: str | None
    error: str | None
    warnings: list[str] = Field(default_factory=list)
    created_at: datetime
    finished_at: datetime | None
    dataset_id: str | None = None
    followed_model_id: str | None = None


class Relation(Answer):
    text: str


class Range(Answer):
    feature: str
    low: float
    high: float


class Trait(Answer):
    feature: str
    mean: float
    spread: float
    mean_elsewhere: float


class CategoryTrait(Answer):
    feature: str
    value: str
    share: float
    share_elsewhere: float


class TypicalRow(Answer):
    row: int
    id: str | None = None


class Explanation(Answer):
    summary: str
    relations: list[Relation]
    ranges: list[Range]
    traits: list[Trait]
    categories: list[CategoryTrait] = Field(default_factory=list)
    typical_rows: list[TypicalRow]


class Cluster(Answer):
    id: int
    size: int
    dimension: int
    center: list[float] = Field(default_factory=list)
    """Empty in a model's light view."""
    explanation: Explanation
    label: str | None = None
    name: str | None = None


class ModelSummary(Answer):
    id: str
    names: list[str]
    algorithm: str
    n_rows: int
    n_features: int
    n_clusters: int
    created_at: datetime


class Selection(Answer):
    view: str
    reasons: list[str]


class Change(Answer):
    kind: str
    """`continued`, `moved`, `split`, `merged`, `appeared` or `vanished`."""
    before: list[int]
    """Clusters of the model that was followed."""
    names: list[str | None]
    after: list[int]
    summary: str


class Lineage(Answer):
    """How a refit's clusters stand to those of the model that it follows."""

    model_id: str
    changes: list[Change]


class Model(ModelSummary):
    features: list[str]
    categories: dict[str, list[str]] = Field(default_factory=dict)
    relations: list[Relation] = Field(default_factory=list)
    selection: Selection | None = None
    n_outliers: int
    metrics: dict[str, Any]
    warnings: list[str]
    clusters: list[Cluster]
    lineage: Lineage | None = None


class ShareDrift(Answer):
    share: float
    expected: float
    drifted: bool


class ClusterDrift(ShareDrift):
    label: int | str
    name: str | None = None


class FeatureDrift(Answer):
    feature: str
    drifted: bool
    change: str
    effect: float
    shift: float | None = None
    """Of the mean within clusters, in deviations."""
    text: str


class Drift(Answer):
    """How a scored batch differs from the rows that its model was fitted to."""

    drifted: bool
    summary: str
    n_rows: int
    outliers: ShareDrift
    clusters: list[ClusterDrift]
    features: list[FeatureDrift]
    """The most changed first."""
    n_drifted_features: int
    warnings: list[str] = Field(default_factory=list)


class ModelName(Answer):
    name: str
    model_id: str
    updated_at: datetime


class Signature(Answer):
    """What a caller of `classify` needs to know of a model."""

    model_id: str
    features: list[str]
    categories: dict[str, list[str]]
    classes: list[int] | list[str]
    missing: str


class Readiness(Answer):
    status: str
    """`ready`, `degraded` or `unavailable`."""
    database: str
    broker: str
