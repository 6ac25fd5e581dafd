"""What /classify takes."""

from typing import Annotated, Literal

from pydantic import Field, SkipValidation

from app.api.routes.datasets import SparseRow
from app.ingest import ReadOptions
from core.model import Document

Cell = float | str | bool | list[float | None] | None
JsonRows = list[list[float | str | bool | None]] | list[dict[str, Cell]] | list[SparseRow]


class ClassifyOptions(Document):
    model_id: str = Field(max_length=200)
    """A model's id, or a name that it was given."""
    explain: bool = False
    """Adds `explanations`: where each point stands on its cluster, and why it is off it."""
    threshold: float | None = Field(default=None, ge=0, le=1)
    """Adds `memberships`: for each point, the classes whose posterior is at least this."""
    odds_threshold: Annotated[float, Field(gt=0)] | Literal["roc"] | None = None
    """For a classifier of two classes: the odds θ above which a point is of the positive class.
    `roc` is the θ that the model found nearest the origin of its ROC curve."""


class ClassifyRequest(ClassifyOptions):
    # Described here, but checked by `batch_from_json`, which is quicker and says more.
    points: SkipValidation[JsonRows]
    """Rows in the order of the model's features, objects by column name, or sparse rows.
    Objects are read as the rows of a CSV file are. Null is a missing value.
    A category is given by name."""


class ClassifyQuery(ClassifyOptions, ReadOptions):
    """For a body that is a file: the options, and how to read it."""
