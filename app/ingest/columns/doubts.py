"""Warnings about features that may be no quantities, though that is not clear enough to act on."""

import numpy as np

from app.ingest.columns import identifiers
from app.ingest.columns.evidence import JUDGED_ROWS
from app.ingest.errors import listing
from app.ingest.matrix.blocks import Blocks
from core.numerics.arrays import Floats

_RECENT_SERIAL_DAYS = 36_526, 49_310
"""2000 to 2034, as a spreadsheet counts days."""
_LOWEST_LEADING_ID = 10**4
"""A first column is likelier to be an id, so shorter numbers raise the doubt."""
_LOWEST_ID = 10**8
"""Ids are often in the first column. In another, whole numbers must be longer to look like them."""
_MOST_COLUMNS = 1000
"""Beyond these, a table is a matrix of like measurements."""


def doubts_about(points: Blocks, features: list[str]) -> list[str]:
    doubted: dict[str, list[str]] = {}
    judged = points.columns(np.arange(min(points.shape[1], _MOST_COLUMNS))).head(JUDGED_ROWS)
    for position, column in enumerate(judged.T):
        name = features[position]
        if doubt := _doubt(name, column[~np.isnan(column)], is_first=position == 0):
            doubted.setdefault(doubt, []).append(name)
    return [
        f"Used as a feature, though it {doubt}: {listing(names)}. "
        "If it is no measurement, pass it as id_column, or in ignore_columns or category_columns."
        for doubt, names in doubted.items()
    ]


def _doubt(name: str, values: Floats, *, is_first: bool) -> str | None:
    if not values.size:
        return None
    low, high, whole = values.min(), values.max(), identifiers.are_whole(values)
    if whole and identifiers.may_be_a_code(name):
        return "is named like a code"
    if values.size < identifiers.FEWEST_ROWS or low < 0 or low == high:
        return None
    if whole and high - low >= values.size - 1 and identifiers.is_running(values):
        return "counts the rows"
    if _RECENT_SERIAL_DAYS[0] <= low and high <= _RECENT_SERIAL_DAYS[1]:
        return "may hold dates, as a spreadsheet counts days"
    earliest, latest = identifiers.EPOCH_SECONDS
    if any(earliest <= low / scale and high / scale <= latest for scale in (1, 1e3)):
        return "may hold times, counted from 1970"
    if whole and low >= (_LOWEST_LEADING_ID if is_first else _LOWEST_ID):
        is_distinct = np.unique(values).size >= 0.9 * values.size
        return "has long whole numbers that differ, as ids do" if is_distinct else None
    return None
