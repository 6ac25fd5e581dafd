"""What /classify takes and gives."""

from typing import Annotated, Literal

from pydantic import Field, SkipValidation

from app.api.datasets import SparseRow
from app.ingest import ReadOptions
from core.model import Document

JsonRows = list[list[float | None]] | list[dict[str, float | None]] | list[SparseRow]


class ClassifyOptions(Document):
    model_id: str = Field(max_length=200)
    threshold: float | None = Field(default=None, ge=0, le=1)
    """Adds `memberships`: for each point, the classes whose posterior is at least this."""
    odds_threshold: Annotated[float, Field(gt=0)] | Literal["roc"] | None = None
    """For a classifier of two classes: the odds θ above which a point is of the positive class.
    `roc` is the θ that the model found nearest the origin of its ROC curve."""


class ClassifyRequest(ClassifyOptions):
    # Described here, but checked by `batch_from_json`, which is quicker and says more.
    points: SkipValidation[JsonRows]
    """Rows in the order of the model's features, objects by column name, or sparse rows.
    Null is a missing value."""


class ClassifyQuery(ClassifyOptions, ReadOptions):
    """For a body that is a file: the options, and how to read it."""


class Classified(Document):
    """One entry a point. As .npz, `memberships` is a boolean array shaped like `posteriors`."""

    model_id: str
    classes: list[int] | list[str]
    """Cluster ids, or a classifier's class names."""
    labels: list[int] | list[str]
    """Each point's most probable class."""
    posteriors: list[list[float]]
    """In the order of `classes`."""
    log_density: list[float]
    """Of the whole mixture, in the user's units."""
    outlier: list[bool]
    """Whether the point is untypical of every cluster."""
    memberships: list[list[int]] | list[list[str]] | None = None
    row_ids: list[str] | None = None
    """If the file had an id column."""
    source_rows: list[int] | None = None
    """If points were dropped for missing values: the 0-based position of each that was not."""
    warnings: list[str] | None = None
    """What was done about missing values and unknown columns."""
