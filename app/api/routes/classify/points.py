"""The points of a /classify request, in whatever form they came, made fit for the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from app.api.context.predictors import LoadedModel
from app.ingest import IngestError, Limits
from app.ingest.errors import counted, quote
from app.ingest.formats.records import are_numbers
from app.ingest.points.json_cells import with_positions
from app.ingest.points.matching import refusing_mismatch
from app.ingest.points.objects import read_objects
from app.matching.categories import Translation, refuse_sparse
from app.matching.columns import Features, check_width
from app.matching.gaps import keeps_gaps, places, stored_values
from core.numerics.arrays import LARGEST_VALUE, Floats, Ints, Points

_SPARSE_KEYS = {"indices", "values"}


@dataclass(frozen=True)
class Batch:
    points: Points
    """NaN marks a missing value."""
    row_ids: list[str] | None = None
    source_rows: Ints | None = None
    """Each point's position in the request, if any were dropped."""
    warnings: list[str] = field(default_factory=list)


def batch_from_json(rows: list[Any], features: Sequence[str]) -> Batch:
    """Rows are all lists, all objects by column name, or all sparse."""
    kinds = set(map(type, rows))
    if kinds == {list}:
        return _dense(rows, features)
    if kinds != {dict}:
        raise IngestError(
            f"points must be a list of rows, all of one form: [[{len(features)} numbers]], "
            '[{"column": number}] or [{"indices": [...], "values": [...]}].'
        )
    if isinstance(rows[0].get("indices"), list):
        with refusing_mismatch():
            refuse_sparse(Features.of(features))
        return Batch(_sparse(rows, len(features)))
    return _by_name(rows, features)


def batch_from_array(array: Floats, features: Sequence[str]) -> Batch:
    """A 1-dimensional array is one point, or a column of them if the model has one feature."""
    if array.ndim == 1:
        array = array.reshape((-1, 1) if len(features) == 1 else (1, -1))
    if array.shape[1] != len(features):
        _check_width("Each row", array.shape[1], features)
    translation = Translation(Features.of(features))
    points = translation.apply(array)
    return Batch(points, warnings=translation.warnings)


def with_gaps_handled(batch: Batch, loaded: LoadedModel) -> Batch:
    """The batch as the model takes it: missing values are treated as its dataset's were."""
    points, missing, fill = batch.points, loaded.stored.summary.missing, loaded.stored.fill
    values = stored_values(points)
    with np.errstate(over="ignore", invalid="ignore"):
        if values @ values < LARGEST_VALUE**2:  # One quick pass, which NaN and infinity fail too.
            return batch
    if (too_large := np.abs(values) > LARGEST_VALUE).any():
        raise IngestError(
            f"points[{places(points, too_large)[0][0]}] has a value that is infinite, or beyond "
            f"±{LARGEST_VALUE:g}. Send finite numbers."
        )
    gaps = np.isnan(values)
    if not gaps.any():
        return batch
    rows, columns = places(points, gaps)
    kind = "missing or unseen" if loaded.stored.model.categories else "missing"
    found = counted(len(rows), f"{kind} value")
    if missing == "drop":
        return _without_rows(batch, rows, found)
    if missing == "median" and keeps_gaps(points, loaded.predictor):
        warning = f"The points have {found}. Each was classified by the values that it has."
        return replace(batch, warnings=[*batch.warnings, warning])
    if missing == "error" or fill is None:
        raise IngestError(
            f"The points have {found}, the first in points[{rows[0]}], column "
            f"{quote(loaded.stored.features[columns[0]])}, and this model refuses them "
            "(missing=error). Fill them in, or fit a model to a dataset with missing=median."
        )
    filled = points.copy()
    stored_values(filled)[gaps] = fill[columns]
    warning = f"Filled {found} with medians of the model's dataset, as it did (missing=median)."
    return replace(batch, points=filled, warnings=[*batch.warnings, warning])


def _without_rows(batch: Batch, rows: Ints, found: str) -> Batch:
    kept = np.setdiff1d(np.arange(batch.points.shape[0]), rows)
    if not kept.size:
        raise IngestError(
            "Every point has a missing value, and this model drops such rows, as its dataset did "
            "(missing=drop). Fill them in, or fit a model to a dataset with missing=median."
        )
    warning = (
        f"Dropped {counted(batch.points.shape[0] - kept.size, 'row')} with {found}, as the "
        "model's dataset did (missing=drop). source_rows lists the rows that were classified."
    )
    row_ids = batch.row_ids and [batch.row_ids[row] for row in kept]
    return Batch(batch.points[kept], row_ids, kept, [*batch.warnings, warning])


def _dense(rows: list[list[Any]], features: Sequence[str]) -> Batch:
    for position, row in enumerate(rows):
        if len(row) != len(features):
            _check_width(f"points[{position}]", len(row), features)
    translation = Translation(Features.of(features))
    rows = with_positions(rows, translation, named=False)
    _require_numbers(rows)
    return Batch(np.array(rows, np.float64), warnings=translation.warnings)


def _by_name(rows: list[dict[str, Any]], features: Sequence[str]) -> Batch:
    table = read_objects(rows, Features.of(features), Limits())
    return Batch(table.points, table.row_ids, warnings=table.warnings)


def _sparse(rows: list[dict[str, Any]], width: int) -> csr_array:
    for position, row in enumerate(rows):
        indices, values = row.get("indices"), row.get("values")
        if not (
            row.keys() == _SPARSE_KEYS
            and isinstance(indices, list)
            and isinstance(values, list)
            and all(type(index) is int and 0 <= index < width for index in indices)
            and len(set(indices)) == len(indices) == len(values)
        ):
            raise IngestError(
                f"points[{position}] is not a sparse row of this model. Send only indices, which "
                f"are distinct whole numbers from 0 to {width - 1}, and as many values."
            )
    _require_numbers([row["values"] for row in rows])
    parts = (
        np.array([value for row in rows for value in row["values"]], np.float64),
        np.array([index for row in rows for index in row["indices"]], np.int32),
        np.cumsum([0, *(len(row["indices"]) for row in rows)], dtype=np.int32),
    )
    return csr_array(parts, shape=(len(rows), width)).sorted_indices()


def _require_numbers(rows: list[list[Any]]) -> None:
    if are_numbers(rows):
        return
    for position, row in enumerate(rows):
        for cell in row:
            if not are_numbers([[cell]]):
                raise IngestError(
                    f"points[{position}] holds {quote(str(cell))}, which is not a number. "
                    "Send numbers without quotes, and null for a missing value."
                )


def _check_width(what: str, width: int, features: Sequence[str]) -> None:
    with refusing_mismatch():
        check_width(what, width, features)
