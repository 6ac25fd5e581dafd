"""How a file would be read, for a person to check: its columns, their roles and first cells."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from app.ingest.columns.evidence import Evidence
from app.ingest.columns.roles import choose_roles
from app.ingest.errors import IngestError
from app.ingest.frame import Frame, as_text
from app.ingest.limits import Limits
from app.ingest.options import ReadOptions
from app.ingest.reading import open_table
from app.ingest.table import Table
from app.matching.columns import NO_FEATURES
from core.model import Document
from core.numerics.arrays import dense

Role = Literal["feature", "category", "annotation", "label", "id", "ignored"]

N_ROWS = 5
N_FIRST, N_LAST, N_BETWEEN = 150, 50, 100
"""Columns shown of a wide table. Labels and ids tend to stand at its ends."""
_LONGEST_CELL = 80


class ColumnPreview(Document):
    position: int | None
    """Among the file's columns, from 0. Null for labels or ids that stand beside the table."""
    name: str
    role: Role | None
    """`feature` holds numbers, and `category` is a categorical feature. An `annotation` only
    describes the clusters. Null where the file was refused before that could be judged."""
    cells: list[str]
    """Of the first rows, as text. Long ones are cut."""


class Preview(Document):
    n_rows: int | None = None
    n_features: int | None = None
    """Both are null with an `error`."""
    n_columns: int
    columns: list[ColumnPreview]
    """Of more than 200: the first, the last, and some between that hold no numbers."""
    editable: bool
    """Whether options can give the columns other roles: not in sparse or transposed data."""
    warnings: list[str] = Field(default_factory=list)
    error: str | None = None
    """Why an upload with these options would be refused."""


def preview_file(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    content_type: str | None = None,
) -> Preview:
    """Read all of a file, as an upload does. Raises only if its columns cannot be made out."""
    frames: list[Frame] = []
    try:
        with open_table(
            path,
            options,
            limits,
            filename=filename,
            content_type=content_type,
            on_frame=frames.append,
        ) as table:
            return _of_table(next(table.blocks()), table.n_rows, frames, options)
    except IngestError as error:
        if not frames or isinstance(error.__cause__, MemoryError):
            raise
        return _of_refusal(frames[-1], options, error)


def _of_table(table: Table, n_rows: int, frames: list[Frame], options: ReadOptions) -> Preview:
    """`table` is the first block. An array has no frame, and text may be tried in two encodings."""
    if frames and not options.transpose:
        names = Evidence(frames[-1], options).names
        columns = _columns(names, _roles_in(table), _cells_of(frames[-1]))
        n_columns, editable = len(names), True
    else:
        columns, n_columns = _columns_of_matrix(table)
        editable = isinstance(table.points, np.ndarray) and not options.transpose
    return Preview(
        n_rows=n_rows,
        n_features=len(table.features),
        n_columns=n_columns,
        columns=columns,
        editable=editable,
        warnings=table.warnings,
    )


def _of_refusal(frame: Frame, options: ReadOptions, error: IngestError) -> Preview:
    names = Evidence(frame, options).names
    roles: dict[str, Role | None] = dict.fromkeys(names)
    if not options.transpose:
        roles |= _intended_roles(frame, options)
    return Preview(
        n_columns=len(names),
        columns=_columns(names, roles, _cells_of(frame)),
        editable=not options.transpose,
        error=str(error).encode(errors="replace").decode(),
    )


def _intended_roles(frame: Frame, options: ReadOptions) -> dict[str, Role]:
    """Those with which the reading set out; none if it never got so far."""
    if not frame.first.columns or not len(frame.first.columns[0]):
        return {}
    try:
        chosen = choose_roles(frame, options, NO_FEATURES)
    except IngestError:
        return {}
    positions: dict[Role, Sequence[int | None]] = {
        "ignored": range(len(chosen.names)),
        "category" if chosen.takes_texts else "annotation": chosen.texts,
        "feature": chosen.features,
        "label": [chosen.label],
        "id": [chosen.id],
    }
    roles = {chosen.names[j]: role for role, js in positions.items() for j in js if j is not None}
    return roles | {chosen.names[j]: "category" for j in chosen.categories}


def _roles_in(table: Table) -> dict[str, Role]:
    """Of every column that is no numeric feature."""
    names: dict[Role, Sequence[str | None]] = {
        "ignored": table.left_out,
        "annotation": [each.name for each in table.annotations],
        "category": list(table.categories),
        "label": [table.label_column],
        "id": [table.id_column],
    }
    return {name: role for role, some in names.items() for name in some if name is not None}


def _columns(
    names: Sequence[str], roles: Mapping[str, Role | None], cells: Callable[[int], Sequence[str]]
) -> list[ColumnPreview]:
    """`roles` may leave out the numeric features. `cells` gives those of a position."""
    middle = range(N_FIRST, max(N_FIRST, len(names) - N_LAST))
    between = [j for j in middle if roles.get(names[j], "feature") != "feature"][:N_BETWEEN]
    shown = [*range(min(N_FIRST, len(names))), *between, *range(middle.stop, len(names))]
    return [_column(j, names[j], roles.get(names[j], "feature"), cells(j)) for j in shown]


def _column(
    position: int | None, name: str, role: Role | None, cells: Sequence[str]
) -> ColumnPreview:
    cut = [
        cell if len(cell) <= _LONGEST_CELL else cell[: _LONGEST_CELL - 1] + "…"
        for cell in cells[:N_ROWS]
    ]
    return ColumnPreview(position=position, name=name, role=role, cells=cut)


def _cells_of(frame: Frame) -> Callable[[int], Sequence[str]]:
    return lambda j: as_text(frame.first.columns[j][:N_ROWS]).to_pylist()


def _columns_of_matrix(table: Table) -> tuple[list[ColumnPreview], int]:
    """Those to show, and how many there are."""
    rows = table.points[:N_ROWS]
    columns = _columns(table.features, {}, lambda j: [f"{x:.6g}" for x in dense(rows[:, [j]]).flat])
    beside = []
    if table.row_ids is not None:
        beside.append(_column(None, table.id_column or "id", "id", table.row_ids))
    if table.labels is not None:
        beside.append(_column(None, table.label_column or "label", "label", table.labels))
    return beside + columns, len(beside) + len(table.features)
