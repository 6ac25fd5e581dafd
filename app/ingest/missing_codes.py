"""Numbers such as -999, which instruments and surveys write in place of a missing value.

They are only pointed out: the same number can be a measurement.
"""

from collections.abc import Container

import numpy as np

from app.ingest.errors import counted, listing
from core.arrays import Floats, Points

_NINES = [10.0**digits - less for digits in range(2, 10) for less in (1, 2, 3)]
_REPEATED = [(10**digits - 1) / 9 * digit for digits in range(2, 6) for digit in (7, 8)]
_FRACTIONAL = [9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 99999.9, 999.25]
_OF_MACHINES = [32767, 2**31 - 1, 1e20, 1e30, 1e36, 9.96921e36, 3.4028235e38]
_EITHER_SIGN = np.array(_NINES + _REPEATED + _FRACTIONAL + _OF_MACHINES)
_NEGATIVE = [-1, -7, -8, -9, -100, -200, -1000, -10000, -32768, -(2**31)]
_CODES = np.concatenate([_EITHER_SIGN, -_EITHER_SIGN, _NEGATIVE, [65535]])
_CODES = np.unique(np.concatenate([_CODES, _CODES.astype(np.float32)]))

_PLAIN_CODE = 999
"""From this size, a code that is piled up at the end of a column needs no gap to stand out."""
_MOST_COLUMNS = 200
_MOST_WARNINGS = 5
_ROWS_AT_ONCE = 64


def point_out_codes(
    points: Points, features: list[str], categorical: Container[str] = ()
) -> list[str]:
    found: dict[float, dict[str, int]] = {}
    for position in _suspects(points):
        if features[position] in categorical:
            continue
        column = points[:, [position]]
        values = column[:, 0] if isinstance(column, np.ndarray) else column.toarray()[:, 0]
        for code, count in _codes_in(values[~np.isnan(values)]).items():
            found.setdefault(code, {})[features[position]] = count
    commonest = sorted(found, key=lambda code: -sum(found[code].values()))[:_MOST_WARNINGS]
    return [
        f"The value {_spelt(code)} stands apart in {counted(sum(found[code].values()), 'cell')} of "
        f"{listing(list(found[code]))}, and was read as a number. If it marks a missing value, "
        f"pass missing_values={_spelt(code)}."
        for code in commonest
    ]


def _suspects(points: Points) -> list[int]:
    """The columns whose lowest or highest value is a code, those with the plainest first."""
    if isinstance(points, np.ndarray):
        extremes = np.array([_reduced(np.fmin, points), _reduced(np.fmax, points)])
    else:
        extremes, negative = np.zeros((1, points.shape[1])), points.data < 0
        np.minimum.at(extremes[0], points.indices[negative], points.data[negative])
    size = np.where(np.isin(extremes, _CODES), np.abs(extremes), 0).max(axis=0)
    suspects = np.flatnonzero(size)
    plainest = suspects[np.argsort(-size[suspects], kind="stable")[:_MOST_COLUMNS]]
    return sorted(plainest.tolist())


def _reduced(extreme: np.ufunc, points: Floats) -> Floats:
    """Of each column. NumPy is slow down short rows, so several are laid side by side first."""
    n_rows, width = points.shape
    if whole := n_rows - n_rows % _ROWS_AT_ONCE:
        folded = extreme.reduce(points[:whole].reshape(-1, _ROWS_AT_ONCE * width))
        points = np.vstack([folded.reshape(-1, width), points[whole:]])
    extremes: Floats = extreme.reduce(points)
    return extremes


def _codes_in(values: Floats) -> dict[float, int]:
    """The codes that lie beyond the other values and apart from them, with their counts."""
    distinct, counts = np.unique(values, return_counts=True)
    is_code = np.isin(distinct, _CODES)
    if is_code.all():
        return {}
    rest = distinct[~is_code]
    low, high, usual = rest[0], rest[-1], np.median(counts[~is_code])
    gaps = np.maximum(low - distinct, distinct - high)
    is_plain, is_varied = np.abs(distinct) >= _PLAIN_CODE, rest.size >= 4
    far = (gaps > high - low) & (is_varied | (gaps > 5 * max(abs(low), abs(high))))
    piled = (counts >= 5 * usual) & is_varied & (is_plain | (gaps > (high - low) / 10))
    only_negative = (distinct < 0) & (low >= 0) & (is_plain | (is_varied & (counts > 1)))
    stands_out = is_code & (gaps > 0) & (far | (piled & (distinct != -1)) | only_negative)
    return dict(zip(distinct[stands_out].tolist(), counts[stands_out].tolist(), strict=True))


def _spelt(code: float) -> str:
    """As it was typed, though it may have been stored in single precision."""
    return f"{code:.0f}" if code.is_integer() and abs(code) < 1e10 else str(np.float32(code))
