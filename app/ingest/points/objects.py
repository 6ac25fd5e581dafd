"""Points sent as JSON objects, read as the rows of a CSV file would be."""

from itertools import chain
from typing import Any

import numpy as np

from app.ingest.errors import IngestError, listing, quote
from app.ingest.formats.records import are_numbers, flattened
from app.ingest.frame import Batch, Frame, column_of
from app.ingest.limits import Limits
from app.ingest.matrix.assemble import assemble
from app.ingest.options import ReadOptions
from app.ingest.points.json_cells import with_positions
from app.ingest.points.matching import match_features
from app.ingest.table import Table
from app.matching.categories import Translation
from app.matching.columns import Features, by_folded_name, ignoring, unpadded

_OPTIONS = ReadOptions()


def read_objects(rows: list[dict[str, Any]], wanted: Features, limits: Limits) -> Table:
    """The points in the order of the `wanted` features. Missing cells stay NaN."""
    if (table := _as_in_the_dataset(rows, wanted)) is not None:
        return table
    rows = _spelt_as_wanted([flattened(row) for row in rows], wanted)
    keys = dict.fromkeys(chain.from_iterable(rows))
    limits.check_table(len(rows), len(keys))
    _require_keys(rows, [name for name in wanted if name in keys] if keys else [wanted[0]], wanted)
    columns = [column_of([row.get(key) for row in rows]) for key in keys]
    frame = Frame(list(keys), Batch(columns, lambda row: f"points[{row}]"), delimiter=",")
    return match_features(assemble(frame, _OPTIONS, limits, wanted).whole(), wanted)


def _as_in_the_dataset(rows: list[dict[str, Any]], wanted: Features) -> Table | None:
    """Most requests have plain numbers under known keys, and need not wait for the full reading."""
    keys, names, id_key = rows[0].keys(), list(wanted), wanted.id_column
    others = keys - {*names, id_key}
    if not keys >= set(names) or any(row.keys() != keys for row in rows):
        return None
    if others and not (others <= set(wanted.left_out) and (id_key is None or id_key in keys)):
        return None
    translation = Translation(wanted)
    cells = with_positions([[row[name] for name in names] for row in rows], translation, named=True)
    ids = [row[id_key] for row in rows] if id_key in keys else []
    if not are_numbers(cells) or not set(map(type, ids)) <= {str, int}:
        return None
    table = Table(np.array(cells, np.float64), names)
    table.row_ids = [str(each).strip().replace("\0", "") for each in ids] or None
    table.warnings = [ignoring([key for key in keys if key in others])] if others else []
    table.warnings += translation.warnings
    return table


def _spelt_as_wanted(rows: list[dict[str, Any]], wanted: Features) -> list[dict[str, Any]]:
    """Each object is a header and a row in one, so each may spell a name in its own way."""
    features = set(wanted)
    folded = by_folded_name(wanted)
    spellings = {
        key: wanted[position]
        for key in set(chain.from_iterable(rows)) - features
        if (position := folded.get(unpadded(key).casefold())) is not None
    }
    if not spellings:
        return rows
    return [
        {key if spellings.get(key, key) in row else spellings[key]: row[key] for key in row}
        for row in rows
    ]


def _require_keys(rows: list[dict[str, Any]], names: list[str], wanted: Features) -> None:
    """A key that is left off may be a slip, whereas null says that the value is missing."""
    needed = set(names)
    for position, row in enumerate(rows):
        if not row.keys() >= needed:
            absent = next(name for name in names if name not in row)
            raise IngestError(
                f"points[{position}] lacks the column {quote(absent)}. The model needs "
                f"{listing(wanted)}; send null for a missing value."
            )
