"""Answers with an entry for each row, and the same as arrays or as a frame."""

import io
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr

from subspaced.records import Answer

Arrays = dict[str, NDArray[Any]]


@dataclass
class _Origin:
    index: Any = field(default=None, compare=False)
    """Of the pandas frame that the rows came from."""


class _Rows(Answer):
    names: list[str | None] | None = None
    """Of each row's cluster; None for one that has no name."""
    row_ids: list[str] | None = None
    """If the data had an id column."""
    source_rows: list[int] | None = None
    """If rows were dropped for missing values: the 0-based position of each that was not."""
    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    def to_pandas(self) -> Any:
        """Indexed as the pandas frame that was classified, or else by each row's position."""
        columns = self._table()
        rows, index = columns.pop("row"), self._origin.index
        pandas = import_module("pandas")
        if index is None:
            return pandas.DataFrame(columns, index=pandas.Index(rows, name="row"))
        columns.pop("id", None)  # That frame has the ids, and a join would meet them twice.
        return pandas.DataFrame(columns, index=index[rows])

    def to_polars(self) -> Any:
        """`row` is each row's position in the data that was sent."""
        return import_module("polars").DataFrame(self._table())

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _table(self) -> dict[str, Any]:
        columns = self._columns()
        rows = np.array(self.source_rows or range(len(columns["label"])), np.int64)
        names = self.names if any(self.names or ()) else None
        return _present({"row": rows, "id": self.row_ids, **columns, "name": names})

    def _arrays(self, *wanted: str) -> Arrays:
        fields = {name: getattr(self, name) for name in (*wanted, "row_ids", "source_rows")}
        fields["names"] = self.names and [name or "" for name in self.names]
        return {name: np.array(value) for name, value in _present(fields).items()}


class ExplainedPoint(Answer):
    cluster: int
    coordinates: list[float]
    distance: float
    features: dict[str, float]


class Classified(_Rows):
    """One entry a point. /docs on the service describes each field."""

    model_id: str
    classes: list[int] | list[str]
    labels: list[int] | list[str]
    posteriors: list[list[float]]
    log_density: list[float]
    outlier: list[bool]
    typicality: list[float] | None = None
    memberships: list[list[int]] | list[list[str]] | None = None
    explanations: list[ExplainedPoint] | None = None
    warnings: list[str] = Field(default_factory=list)

    def to_arrays(self) -> Arrays:
        """By field. `posteriors` and the booleans of `memberships` are (n_points, n_classes)."""
        fields = "classes", "labels", "posteriors", "log_density", "outlier", "typicality"
        arrays = self._arrays(*fields)
        if self.memberships is not None:
            held = [[each in row for each in self.classes] for row in self.memberships]
            arrays["memberships"] = np.array(held)
        return arrays

    def _columns(self) -> dict[str, Any]:
        posteriors = zip(self.classes, np.array(self.posteriors).T, strict=True)
        explanations = self.explanations or ()
        return {
            "label": self.labels,
            "outlier": self.outlier,
            "log_density": self.log_density,
            **{f"posterior_{name}": column for name, column in posteriors},
            "typicality": self.typicality,
            "memberships": self.memberships,
            "distance": [each.distance for each in explanations] or None,
            "features": [list(each.features) for each in explanations] or None,
        }


class RowAssignments(_Rows):
    """One entry a row of the dataset that a model was fitted to."""

    labels: list[int]
    """The algorithm's partition, with -1 for an outlier."""
    predicted: list[int] | list[str]
    """What `classify` gives the row."""
    memberships: list[list[int]] | None = None

    def to_arrays(self) -> Arrays:
        """By field."""
        return self._arrays("labels", "predicted")

    def _columns(self) -> dict[str, Any]:
        return {"label": self.labels, "predicted": self.predicted, "memberships": self.memberships}


@dataclass(frozen=True)
class Scores:
    """The result of a scoring job."""

    parquet: bytes = field(repr=False)

    def to_pandas(self) -> Any:
        """pandas reads Parquet with pyarrow."""
        return import_module("pandas").read_parquet(io.BytesIO(self.parquet))

    def to_polars(self) -> Any:
        return import_module("polars").read_parquet(self.parquet)


def _present(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
