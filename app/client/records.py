"""The service's answers, with the fields that most callers need."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from app.answers import Answer


class Dataset(Answer):
    id: str
    n_rows: int
    n_features: int
    features: list[str]
    categories: dict[str, list[str]] = Field(default_factory=dict)
    warnings: list[str]


class Job(Answer):
    id: str
    kind: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float
    phase: str
    spec: dict[str, Any]
    model_id: str | None
    error: str | None
    warnings: list[str] = Field(default_factory=list)
    created_at: datetime
    finished_at: datetime | None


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
    center: list[float]
    explanation: Explanation
    label: str | None = None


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


class Model(ModelSummary):
    features: list[str]
    categories: dict[str, list[str]] = Field(default_factory=dict)
    relations: list[Relation] = Field(default_factory=list)
    selection: Selection | None = None
    n_outliers: int
    metrics: dict[str, Any]
    warnings: list[str]
    clusters: list[Cluster]
