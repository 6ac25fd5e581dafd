"""Missing cells, marked NaN by the readers, filled in or dropped as the user chose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.ingest.errors import IngestError, counted, listing, quote
from app.ingest.matrix.blocks import Blocks, values_of, with_values
from app.ingest.matrix.draft import Draft
from app.ingest.matrix.medians import medians_of
from app.ingest.matrix.missing_codes import point_out_codes
from app.ingest.matrix.survey import survey_of
from app.ingest.options import Missing
from app.ingest.table import Table, joined_tables
from core.numerics.arrays import Floats, Ints, Mask, Points

_COLUMNS_SHOWN = 8


@dataclass(frozen=True)
class CheckedTable:
    """A dataset on which every decision is made, and that only remains to be copied out."""

    draft: Draft
    policy: Missing
    fill: Floats
    has_gaps: bool
    n_rows: int
    """Those that are kept."""

    @property
    def n_bytes(self) -> int:
        """About what the points take."""
        points = self.draft.points
        value_bytes = points.dtype.itemsize + (np.dtype(np.int32).itemsize if points.sparse else 0)
        return value_bytes * points.n_values * self.n_rows // points.shape[0]

    def blocks(self) -> Iterator[Table]:
        """Consecutive rows, in the file's precision. Only missing categories are still NaN."""
        draft, stand_ins = self.draft, self.fill.astype(self.draft.points.dtype)
        stand_ins[_categorical(draft)] = np.nan
        for rows, points in draft.points:
            block = replace(draft.part(rows, points), missing=self.policy, fill=self.fill)
            if not self.has_gaps:
                yield block
            elif self.policy == "median":
                yield _filled(block, stand_ins)
            elif (kept := np.flatnonzero(~_incomplete(points))).size:
                yield _only(block, kept, rows.start)

    def whole(self) -> Table:
        return joined_tables(list(self.blocks()))


def handle_missing(draft: Draft, policy: Missing) -> CheckedTable:
    survey = survey_of(draft.points)
    codes = point_out_codes(draft.points, survey, draft.features, draft.categories)
    draft, n_missing = _warned(draft, *codes), survey.n_missing
    if (empty := n_missing == draft.points.shape[0]).any():
        draft, n_missing = _without_columns(draft, empty), n_missing[~empty]
    if not n_missing.any():
        table = CheckedTable(draft, policy, medians_of(draft.points), False, draft.points.shape[0])
    elif policy == "median":
        table = _to_fill(draft, n_missing)
    elif policy == "drop":
        table = _to_drop(draft, n_missing)
    else:
        raise IngestError(
            f"The data has {_describe(n_missing, draft.features)}, the first in row "
            f"{_first_incomplete(draft.points) + 1}. "
            "Fill them in, or pass missing=median or missing=drop."
        )
    table.fill[_categorical(draft)] = 0
    return table


def _without_columns(draft: Draft, empty: Mask) -> Draft:
    if empty.all():
        raise IngestError("Every cell of the data is empty or missing. Send rows of numbers.")
    names, kept = np.array(draft.features, object), np.flatnonzero(~empty)
    categories = {name: values for name, values in draft.categories.items() if values}
    kind = "number" if len(categories) == len(draft.categories) else "value"
    return replace(
        _warned(draft, f"Columns without any {kind} were left out: {listing(list(names[empty]))}."),
        points=draft.points.columns(kept),
        features=names[kept].tolist(),
        categories=categories,
        left_out=draft.left_out + names[empty].tolist(),
    )


def _to_fill(draft: Draft, n_missing: Ints) -> CheckedTable:
    found = _describe(n_missing, draft.features)
    treatment = (
        f"The data has {found}. A fit goes by each row's known cells, though /rows shows a "
        "missing number as its column's median."
    )
    if draft.points.sparse:
        treatment = f"Filled {found} with the column's median."
    warning = (
        f"{treatment} Pass missing=drop to leave those rows out, or missing=error to refuse them."
    )
    fill = medians_of(draft.points, n_missing)
    return CheckedTable(_warned(draft, warning), "median", fill, True, draft.points.shape[0])


def _to_drop(draft: Draft, n_missing: Ints) -> CheckedTable:
    points, found = draft.points, _describe(n_missing, draft.features)
    n_dropped = sum(int(_incomplete(block).sum()) for _, block in points)
    n_rows = points.shape[0] - n_dropped
    if not n_rows:
        raise IngestError(
            f"No row is complete: the data has {found}. "
            "Pass missing=median, or leave the emptiest columns out with ignore_columns."
        )
    complete = points.mapped(
        lambda _, block: block[~_incomplete(block)], shape=(n_rows, points.shape[1])
    )
    warning = f"Dropped {counted(n_dropped, 'row')} with {found}."
    return CheckedTable(_warned(draft, warning), "drop", medians_of(complete), True, n_rows)


def _filled(block: Table, stand_ins: Floats) -> Table:
    points = block.points
    gaps = np.isnan(values_of(points))
    others = stand_ins if isinstance(points, np.ndarray) else stand_ins[points.indices]
    filled = with_values(points, np.where(gaps, others, values_of(points)))
    return replace(block, points=filled, gaps=gaps)


def _only(block: Table, kept: Ints, first_row: int) -> Table:
    rows = kept.tolist()
    return replace(
        block,
        points=block.points[kept],
        labels=block.labels and [block.labels[row] for row in rows],
        row_ids=block.row_ids and [block.row_ids[row] for row in rows],
        annotations=[each._replace(codes=each.codes[kept]) for each in block.annotations],
        source_rows=first_row + kept,
    )


def _incomplete(points: Points) -> Mask:
    """Which rows lack a cell."""
    incomplete: Mask = with_values(points, np.isnan(values_of(points))).sum(axis=1) > 0
    return incomplete


def _first_incomplete(points: Blocks) -> int:
    found = (rows.start + np.flatnonzero(_incomplete(block)) for rows, block in points)
    return next(int(rows[0]) for rows in found if rows.size)


def _categorical(draft: Draft) -> list[int]:
    return [j for j, name in enumerate(draft.features) if name in draft.categories]


def _warned(draft: Draft, *warnings: str) -> Draft:
    return replace(draft, warnings=[*draft.warnings, *warnings])


def _describe(per_column: Ints, features: list[str]) -> str:
    worst = np.argsort(-per_column, kind="stable")[: np.count_nonzero(per_column)]
    parts = [f"{per_column[j]:,} in {quote(features[j])}" for j in worst[:_COLUMNS_SHOWN]]
    if len(worst) > _COLUMNS_SHOWN:
        parts.append(f"the rest in {counted(len(worst) - _COLUMNS_SHOWN, 'other column')}")
    return f"{counted(int(per_column.sum()), 'missing cell')} ({', '.join(parts)})"
