"""Numbers such as -999, which instruments and surveys write in place of a missing value.

They are only pointed out: the same number can be a measurement.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from app.ingest.errors import counted, listing
from app.ingest.matrix.blocks import Blocks
from app.ingest.matrix.survey import Survey, column_extremes
from core.numerics.arrays import Floats, Ints, Mask, Points, dense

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
"""The plainest suspects, each of which is examined by itself."""
_MOST_WARNINGS = 5
_MOST_ROWS = 2**20
"""That show how often the other values repeat. The codes are counted in all rows."""


class _Column(NamedTuple):
    counts: Ints
    """Of each of the codes."""
    low: float
    high: float
    """The extremes of the other values."""
    sample: Floats
    share: float
    """Of the rows, that are in the sample."""


def point_out_codes(
    points: Blocks, survey: Survey, features: list[str], categorical: Container[str] = ()
) -> list[str]:
    suspects = [j for j in _suspects(survey) if features[j] not in categorical]
    if not suspects:
        return []
    found: dict[float, dict[str, int]] = {}
    for j, column in zip(suspects, _columns(points.columns(np.array(suspects))), strict=True):
        for code, count in _codes_in(column).items():
            found.setdefault(code, {})[features[j]] = count
    commonest = sorted(found, key=lambda code: -sum(found[code].values()))[:_MOST_WARNINGS]
    return [
        f"The value {_spelt(code)} stands apart in {counted(sum(found[code].values()), 'cell')} of "
        f"{listing(list(found[code]))}, and was read as a number. If it marks a missing value, "
        f"pass missing_values={_spelt(code)}."
        for code in commonest
    ]


def _suspects(survey: Survey) -> list[int]:
    """The columns whose lowest or highest value is a code, those with the plainest first."""
    extremes = np.array([survey.lowest, survey.highest])
    size = np.where(np.isin(extremes, _CODES), np.abs(extremes), 0).max(axis=0)
    suspects = np.flatnonzero(size)
    plainest = suspects[np.argsort(-size[suspects], kind="stable")[:_MOST_COLUMNS]]
    return sorted(plainest.tolist())


def _columns(points: Blocks) -> list[_Column]:
    points = points.mapped(lambda _, block: dense(block), n_stored=None)
    n_rows, width = points.shape
    counts, (low, high) = np.zeros((width, len(_CODES)), np.int64), np.full((2, width), np.nan)
    for _, block in points:
        nearest, is_code = _look_up(block)
        np.add.at(counts, (np.nonzero(is_code)[1], nearest[is_code]), 1)
        others = np.where(is_code, np.nan, block)
        np.fmin(low, column_extremes(np.fmin, others), out=low)
        np.fmax(high, column_extremes(np.fmax, others), out=high)
    sample = points.sample(_MOST_ROWS)
    share = len(sample) / n_rows
    return [_Column(counts[j], low[j], high[j], sample[:, j], share) for j in range(width)]


def _look_up(values: Points) -> tuple[Ints, Mask]:
    """Each value's place among the codes, and whether it is one."""
    nearest = np.searchsorted(_CODES[:-1], values)
    return nearest, _CODES[nearest] == values


def _codes_in(column: _Column) -> dict[float, int]:
    """The codes that lie beyond the other values and apart from them, with their counts."""
    counts, low, high, sample, share = column
    rest, repeats = np.unique(sample[~np.isnan(sample) & ~_look_up(sample)[1]], return_counts=True)
    if not rest.size:
        return {}
    usual = np.median(repeats)
    if usual > 1:  # Values that repeat in a sample do so more often in the whole.
        usual /= share
    gaps = np.maximum(low - _CODES, _CODES - high)
    is_plain, is_varied = np.abs(_CODES) >= _PLAIN_CODE, rest.size >= 4
    far = (gaps > high - low) & (is_varied | (gaps > 5 * max(abs(low), abs(high))))
    piled = (counts >= 5 * usual) & is_varied & (is_plain | (gaps > (high - low) / 10))
    only_negative = (_CODES < 0) & (low >= 0) & (is_plain | (is_varied & (counts > 1)))
    stands_out = (counts > 0) & (gaps > 0) & (far | (piled & (_CODES != -1)) | only_negative)
    return dict(zip(_CODES[stands_out].tolist(), counts[stands_out].tolist(), strict=True))


def _spelt(code: float) -> str:
    """As it was typed, though it may have been stored in single precision."""
    return f"{code:.0f}" if code.is_integer() and abs(code) < 1e10 else str(np.float32(code))
