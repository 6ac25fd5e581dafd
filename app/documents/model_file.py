"""The file that a model travels in: one JSON document, with a format number.

Files outlive releases. A change to `core.model.Model` that an older file would not satisfy, or
that an older release would refuse, needs a new `VERSION` and a step here that upgrades old files.
"""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.matching.columns import Naming
from app.store.datasets import Missing
from app.store.models import NewModel, StoredModel
from app.store.sql.json_text import to_json
from core.model import Document, Model, Vector
from core.numerics.arrays import LARGEST_VALUE
from core.prediction import Predictor

FORMAT = "subspaced-model"
VERSION = 3
"""2 added parts, calibration, categories and the record of columns; 3 the clusters' names, the
lineage and what drift is measured against. All are optional, so older files are valid as they are.
"""
_MOST_ROWS = 2**53
"""The largest count that every JSON reader holds exactly."""
_MOST_CLUSTERS = 10_000
"""Far above what a fit finds. A classifier's memory grows with the square of this."""
_CLUSTERS_TRIED = 32
"""Their centers are classified on import, to show that the model can be served."""


class ModelFile(Document):
    """All that /classify and the report need. The assignments of rows stay behind."""

    format: Literal["subspaced-model"]
    version: Literal[1, 2, 3]
    missing: Missing
    """What /classify does with missing values."""
    fill: Vector | None
    """What stands in for a missing value of each feature, in sparse rows and in format 1."""
    naming: Naming | None = None
    """Where the features' names came from. With the next two, it helps to match columns."""
    id_column: str | None = None
    left_out: list[str] = Field(default_factory=list)
    """The columns of the dataset's file that were neither features, its label, nor its row ids."""
    model: Model

    @model_validator(mode="after")
    def _can_be_kept_and_served(self) -> Self:
        model, fill = self.model, self.fill
        if fill is not None and (
            len(fill) != len(model.features) or np.abs(fill).max() > LARGEST_VALUE
        ):
            raise ValueError("fill needs one moderate number a feature")
        if len(set(model.features)) < len(model.features):
            raise ValueError("the features need distinct names")
        if len(model.clusters) > _MOST_CLUSTERS:
            raise ValueError(f"a model has at most {_MOST_CLUSTERS:,} clusters")
        if not _has_moderate_counts(model):
            raise ValueError("a count in the model is too large")
        if not _classifies_its_centers(model):
            raise ValueError("the model gives no finite posteriors at its own clusters' centers")
        return self


class UnknownFileError(ValueError):
    """A document that is no model file, or one from a later release."""


def to_file(stored: StoredModel) -> bytes:
    contents = {
        "missing": stored.summary.missing,
        "fill": stored.fill,
        "naming": stored.features.naming,
        "id_column": stored.features.id_column,
        "left_out": stored.features.left_out,
    }
    return to_json(
        {"format": FORMAT, "version": VERSION, **contents, "model": stored.model.model_dump()}
    )


def from_file(document: Any) -> NewModel:
    """Raises `UnknownFileError`, or pydantic's `ValidationError` if the model is damaged."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise UnknownFileError(
            "This is not a subspaced model file. Send one that GET /models/{model_id}/export gave."
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise UnknownFileError(
            f"The file is of format version {version}, and this release reads up to version "
            f"{VERSION}. Upgrade subspaced to import it."
        )
    file = ModelFile.model_validate(document)
    return NewModel(
        file.model,
        file.missing,
        file.fill,
        naming=file.naming,
        id_column=file.id_column,
        left_out=file.left_out,
    )


def _has_moderate_counts(model: Model) -> bool:
    try:
        to_json(model.model_dump())  # Refuses an integer beyond 64 bits, wherever it is.
    except TypeError:
        return False
    return max(model.n_rows, *(cluster.size for cluster in model.clusters)) <= _MOST_ROWS


def _classifies_its_centers(model: Model) -> bool:
    centers = np.array([cluster.center for cluster in model.clusters[:_CLUSTERS_TRIED]])
    with np.errstate(all="ignore"):
        found = Predictor(model).classify(centers)
    return bool(np.isfinite(found.posteriors).all() and np.isfinite(found.log_density).all())
