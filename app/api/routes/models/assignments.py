"""The cluster of each row of a model's dataset, streamed as JSON or as CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from app.api.errors import ApiError
from app.api.routing.spreadsheets import as_text, as_texts
from app.ingest.errors import quote
from app.settings import MIB
from app.store.models.assignments import StoredAssignments
from app.store.sql.json_text import to_json

ORDINARY_ROW = 512
"""Characters. Names up to this long may be repeated for any number of rows."""
MOST_REPEATED = 64 * MIB
"""Characters of longer names, in one answer."""
BLOCK_ROWS = 2**16
"""Enough that reading a block costs little beside formatting it."""
_BLOCK_CHARACTERS = 4 * MIB
"""About the most that a block's names and memberships take."""

Column = Callable[[slice], Any]
"""Gives the cells of some consecutive rows, as a list or an array."""


def check_size(found: StoredAssignments, rows: range) -> None:
    """Refuse to repeat a very long class name very often. Clusters' names are all short."""
    longest = max(found.classes or (), key=len, default="")
    if len(longest) > ORDINARY_ROW and len(rows) > (most := max(1, MOST_REPEATED // len(longest))):
        raise ApiError(
            413,
            f"The model's class {quote(longest)} has {len(longest):,} characters, and the answer "
            f"may repeat it for each row, so the fixed limit is {most:,} rows. Ask for them in "
            "pages, with limit and offset.",
        )


def as_json(found: StoredAssignments, rows: range) -> Iterator[bytes]:
    """An object with a list for each column."""
    columns: dict[str, Column] = {
        "labels": _stored(found, "labels"),
        "predicted": _stored(found, "predicted", found.classes),
    }
    if "memberships" in found:
        columns["memberships"] = lambda block: _memberships(found, block)
    if "row_ids" in found:
        columns["row_ids"] = found.row_ids
    if "source_rows" in found:
        columns["source_rows"] = _stored(found, "source_rows")
    if any(found.cluster_names):  # An outlier's -1 finds the last entry.
        columns["names"] = _stored(found, "labels", [*found.cluster_names, None])
    opening = b"{"
    for name, column in columns.items():
        yield b'%s"%s":[' % (opening, name.encode())
        for number, block in enumerate(_blocks(found, rows)):
            yield (b"," if number else b"") + to_json(column(block))[1:-1]
        opening = b"],"
    yield b"]}"


def as_csv(found: StoredAssignments, rows: range) -> Iterator[bytes]:
    """A new column goes last, since programs may read the others by position."""
    columns: dict[str, Column] = {"row": lambda block: range(block.start, block.stop)}
    if "source_rows" in found:
        columns["row"] = _stored(found, "source_rows")
    if "row_ids" in found:
        columns["id"] = lambda block: as_texts(found.row_ids(block))
    columns["label"] = _stored(found, "labels")
    columns["predicted"] = _stored(found, "predicted", found.classes and _cells(found.classes))
    if "memberships" in found:
        columns["memberships"] = lambda block: [
            " ".join(map(str, row)) for row in _memberships(found, block)
        ]
    if any(found.cluster_names):
        columns["name"] = _stored(found, "labels", _cells([*found.cluster_names, None]))
    yield _lines([columns])
    for block in _blocks(found, rows):
        cells = (column(block) for column in columns.values())
        lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in cells]
        yield _lines(zip(*lists, strict=True))


def _blocks(found: StoredAssignments, rows: range) -> Iterator[slice]:
    longest = max(map(len, filter(None, [*(found.classes or ()), *found.cluster_names])), default=1)
    width = longest + (len(found.cluster_names) if "memberships" in found else 0)
    step = min(max(_BLOCK_CHARACTERS // width, 1), BLOCK_ROWS)
    return (slice(start, min(start + step, rows.stop)) for start in rows[::step])


def _stored(found: StoredAssignments, name: str, meanings: list[Any] | None = None) -> Column:
    """With `meanings`, the stored numbers are positions among them."""
    if meanings is None:
        return lambda block: found.read(name, block)
    table = np.array(meanings, object)
    return lambda block: table[found.read(name, block)].tolist()


def _memberships(found: StoredAssignments, block: slice) -> list[list[int]]:
    return [
        [cluster for cluster, holds in enumerate(row) if holds]
        for row in found.read("memberships", block).tolist()
    ]


def _cells(texts: Iterable[str | None]) -> list[str]:
    return [as_text(text or "") for text in texts]


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
