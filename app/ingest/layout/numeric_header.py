"""Whether a first row of numbers is a header: years, wavelengths, or 0, 1, 2 from pandas."""

from collections.abc import Callable, Sequence

import numpy as np

from app.ingest.columns.names import LABEL_NAMES
from app.ingest.errors import IngestError
from core.numerics.arrays import Floats

_TELLING_NAMES = (*LABEL_NAMES, "id", "name", "sample", "country", "gene", "date", "time")
_YEARS = 1800, 2200
"""Whole numbers between these may be years that name the columns."""
_FEWEST_ROWS = 3
"""With fewer rows below it, a row cannot be told to be unlike them."""

_MANY_ROWS = 10
"""With fewer below it, a first row may differ from them by chance."""
_FAR = 2.0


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
    if len(columns) < 2 or not below:
        return False
    first, rest = _numbers([cells], columns)[0], _numbers(below, columns)
    if not _in_order(first):
        return False
    counts = any((first == np.arange(len(first)) + start).all() for start in (0, 1))
    years = _are_years(first) and not any(map(_are_years, rest))
    if (years and len(first) > 2) or ((counts or years) and not cells[0] and below[0][0]):
        return True
    if len(rest) < _FEWEST_ROWS:
        return False
    regular = len(first) > 2 and _is_regular(first) and not _is_usual(_is_regular, rest)
    spelt_whole = all(cells[position].isdigit() for position in columns)
    far = _distance(first, rest) > _FAR
    unlike = far.mean() > 0.5 or (spelt_whole and _are_fractions(rest))
    if unlike and (counts or years or regular or len(first) > 5):
        return True
    if regular and counts and first[0] == 0 and len(rest) >= _MANY_ROWS:
        return True
    if (regular and len(first) > 3) or (far.all() and len(rest) >= _MANY_ROWS):
        raise IngestError(
            f"Line {line} is a series of numbers ({first[0]:g}, {first[1]:g}…) that may be column "
            "names or data. Pass header=true or header=false."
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


def _is_regular(values: Floats) -> bool:
    """Whether the values have equal steps, or equal ratios as doses do."""
    scales = [values, np.log(values)] if (values > 0).all() else [values]
    return any(np.allclose(steps, steps[0], rtol=0.02, atol=0) for steps in map(np.diff, scales))


def _is_usual(holds: Callable[[Floats], bool], rows: Floats) -> bool:
    return 4 * sum(map(holds, rows)) > len(rows)


def _are_years(values: Floats) -> bool:
    return bool(((values == values.round()) & (values >= _YEARS[0]) & (values <= _YEARS[1])).all())


def _are_fractions(rows: Floats) -> bool:
    known = rows[~np.isnan(rows)]
    return bool(np.count_nonzero(known != known.round()) > 0.8 * known.size)


def _distance(values: Floats, rows: Floats) -> Floats:
    """How far each value lies outside its column, in units of the column's range."""
    low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
    with np.errstate(all="ignore"):
        distance: Floats = np.maximum(low - values, values - high) / (high - low)
    return np.where(high > low, distance, 0.0)
