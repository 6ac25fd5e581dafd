"""Whether a first row of numbers is a header: years, wavelengths, or 0, 1, 2 from pandas."""

from collections.abc import Sequence

import numpy as np

from app.ingest.errors import IngestError
from app.ingest.names import LABEL_NAMES
from core.arrays import Floats

_TELLING_NAMES = (*LABEL_NAMES, "id", "name")
_YEARS = 1800, 2200
_FEWEST_ROWS = 3
"""With fewer rows below it, a row cannot be told to be unlike them."""


def is_numeric_header(
    line: int, cells: list[str], below: list[list[str]], columns: Sequence[int]
) -> bool:
    """A header's numbers run in order, and are unlike the numbers in the `columns` below them.

    A row that is too orderly to be chance, yet looks like the data, is refused as ambiguous.
    """
    for position, cell in enumerate(cells):
        if cell.lower() in _TELLING_NAMES and all(row[position] != cell for row in below):
            return bool(below)
    columns = [position for position in columns if cells[position]]
    if len(columns) < 2 or len(below) < _FEWEST_ROWS:
        return False
    first = _numbers([cells], columns)[0]
    rest = _numbers(below, columns)
    if not _in_order(first):
        return False
    even = _evenly_spaced(first)
    whole = bool((first == first.round()).all())
    counts = even and whole and first[1] - first[0] == 1 and first[0] in (0, 1)
    years = whole and bool(((first >= _YEARS[0]) & (first <= _YEARS[1])).all())
    known = ~np.isnan(rest)
    low, high = rest.min(0, where=known, initial=np.inf), rest.max(0, where=known, initial=-np.inf)
    with np.errstate(all="ignore"):
        far = np.mean((first < low - (high - low)) | (first > high + (high - low))) > 0.5
        fractional = np.mean(rest[known] != rest[known].round()) > 0.8 if known.any() else False
    spelt_whole = all(cells[position].isdigit() for position in columns)
    unlike = far or (spelt_whole and fractional)
    if unlike and (counts or years or (even and len(first) > 2) or len(first) > 5):
        return True
    corner = cells[0] == "" and all(row[0] for row in below)
    if corner and (counts or years):
        return True
    if np.mean([_in_order(row) for row in rest]) > 0.25 and not (counts and len(first) > 3):
        return False  # Rows in order are usual here.
    usual = np.mean([_evenly_spaced(row) for row in rest]) > 0.25
    if not usual and ((even and len(first) > 3) or (far and len(first) > 2 and len(rest) > 9)):
        raise IngestError(
            f"Line {line} is a series of numbers ({first[0]:g}, {first[1]:g}, {first[2]:g}…) that "
            "may be column names or data. Pass header=true or header=false."
        )
    return False


def _numbers(rows: list[list[str]], columns: Sequence[int]) -> Floats:
    return np.array([[_roughly(row[position]) for position in columns] for row in rows])


def _roughly(cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return np.nan
    return value if abs(value) < 1e100 else np.nan


def _in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _evenly_spaced(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.allclose(steps, steps[0], rtol=0.02, atol=0))
