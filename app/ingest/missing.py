"""Missing cells, marked NaN by the readers, filled in or dropped as the user chose."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from app.ingest.errors import IngestError, counted, listing, quote
from app.ingest.missing_codes import point_out_codes
from app.ingest.options import Missing
from app.ingest.table import Table
from core.arrays import Floats, Ints, Mask, Points, sample_rows

_MEDIAN_ROWS = 20_000
"""A column without gaps needs its median only for later points; this many rows fix it well."""

_COLUMNS_SHOWN = 8


def settle_missing(table: Table, policy: Missing) -> Table:
    """The table with its medians, and without NaN but for missing categories, which have none."""
    codes = point_out_codes(table.points, table.features, table.categories)
    table = _settled(replace(table, missing=policy, warnings=table.warnings + codes), policy)
    if coded := [j for j, name in enumerate(table.features) if name in table.categories]:
        assert table.fill is not None
        table.fill[coded] = 0
        if table.gaps is not None:
            table.points[:, coded] = np.where(table.gaps[:, coded], np.nan, table.points[:, coded])
    return table


def _settled(table: Table, policy: Missing) -> Table:
    if not np.isnan(np.min(_values(table.points), initial=0.0)):
        return replace(table, fill=_medians(table.points))
    per_column, incomplete = _gaps(table.points)
    empty = per_column == table.points.shape[0]
    if empty.any():
        return _settled(_without_columns(table, empty), policy)
    found = _describe(per_column, table.features)
    if policy == "error":
        raise IngestError(
            f"The data has {found}, the first in row {incomplete.argmax() + 1}. "
            "Fill them in, or pass missing=median or missing=drop."
        )
    return _drop(table, incomplete, found) if policy == "drop" else _fill(table, per_column, found)


def _values(points: Points) -> Floats:
    values: Floats = points if isinstance(points, np.ndarray) else points.data
    return values


def _gaps(points: Points) -> tuple[Ints, Mask]:
    """How many cells each column lacks, and which rows lack any."""
    gaps = np.isnan(_values(points))
    if not isinstance(points, np.ndarray):
        gaps = csr_array((gaps, points.indices, points.indptr), shape=points.shape)
    return gaps.sum(axis=0), gaps.sum(axis=1) > 0


def _describe(per_column: Ints, features: list[str]) -> str:
    worst = np.argsort(-per_column, kind="stable")[: np.count_nonzero(per_column)]
    parts = [f"{per_column[j]:,} in {quote(features[j])}" for j in worst[:_COLUMNS_SHOWN]]
    if len(worst) > _COLUMNS_SHOWN:
        parts.append(f"the rest in {counted(len(worst) - _COLUMNS_SHOWN, 'other column')}")
    return f"{counted(int(per_column.sum()), 'missing cell')} ({', '.join(parts)})"


def _without_columns(table: Table, empty: Mask) -> Table:
    if empty.all():
        raise IngestError("Every cell of the data is empty or missing. Send rows of numbers.")
    names, kept, points = np.array(table.features, object), np.flatnonzero(~empty), table.points
    categories = {name: values for name, values in table.categories.items() if values}
    kind = "number" if len(categories) == len(table.categories) else "value"
    warning = f"Columns without any {kind} were left out: {listing(names[empty].tolist())}."
    return replace(
        table,
        points=points.take(kept, axis=1) if isinstance(points, np.ndarray) else points[:, kept],
        features=names[kept].tolist(),
        categories=categories,
        left_out=table.left_out + names[empty].tolist(),
        warnings=[*table.warnings, warning],
    )


def _drop(table: Table, incomplete: Mask, found: str) -> Table:
    kept = np.flatnonzero(~incomplete)
    if not kept.size:
        raise IngestError(
            f"No row is complete: the data has {found}. "
            "Pass missing=median, or leave the emptiest columns out with ignore_columns."
        )
    points = table.points[kept]
    warning = f"Dropped {counted(int(incomplete.sum()), 'row')} with {found}."
    return replace(
        table,
        points=points,
        labels=table.labels and [table.labels[row] for row in kept],
        row_ids=table.row_ids and [table.row_ids[row] for row in kept],
        annotations=[each._replace(codes=each.codes[kept]) for each in table.annotations],
        source_rows=kept,
        fill=_medians(points),
        warnings=[*table.warnings, warning],
    )


def _fill(table: Table, per_column: Ints, found: str) -> Table:
    points = table.points if _values(table.points).flags.writeable else table.points.copy()
    fill, gaps = _medians(points), np.isnan(_values(points))
    if isinstance(points, np.ndarray):
        for position in np.flatnonzero(per_column):
            column, absent = points[:, position], gaps[:, position]
            column[absent] = fill[position] = np.median(column[~absent])
    else:
        points.data[gaps] = fill[points.indices[gaps]]
    treatment = f"Filled {found} with the column's median."
    if isinstance(points, np.ndarray):
        treatment = (
            f"The data has {found}. A fit goes by each row's known cells, though /rows shows a "
            "missing number as its column's median."
        )
    warning = (
        f"{treatment} Pass missing=drop to leave those rows out, or missing=error to refuse them."
    )
    return replace(table, points=points, fill=fill, gaps=gaps, warnings=[*table.warnings, warning])


def _medians(points: Points) -> Floats:
    n_rows, n_features = points.shape
    sample = points[sample_rows(n_rows, _MEDIAN_ROWS, np.random.default_rng(0))]
    if isinstance(sample, np.ndarray):
        medians: Floats = np.median(sample, axis=0, overwrite_input=True)
        return medians
    # Only a column that is at least half full can have a median other than zero.
    medians, by_column = np.zeros(n_features), sample.tocsc()
    for position in np.flatnonzero(2 * np.diff(by_column.indptr) >= sample.shape[0]):
        column = by_column[:, [position]].toarray()
        known = column[~np.isnan(column)]
        medians[position] = np.median(known) if known.size else 0.0
    return medians
