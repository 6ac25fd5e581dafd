"""Columns made comparable: skew taken out, and one unit for all."""

import numpy as np
from scipy.special import boxcox1p

from core.numerics.arrays import Floats

POWERS = np.linspace(-1, 3, 17)
"""1 leaves a column as it is. 0 takes the log of its upper tail, and 2 of its lower."""
FEW_VALUES = 12
"""A column with no more is a flag, a code or a rating, whose steps are not gaps in the data."""


def straighten(points: Floats) -> Floats:
    """Without the constant columns. Each has a mean of 0 and a variance of 1."""
    columns = [_least_skewed(_standard(column)) for column in points.T if np.ptp(column) > 0]
    return np.column_stack(columns or [np.zeros(len(points))])


def steps_of(points: Floats) -> Floats:
    """(d,): the least step between the values of a column that has few, and otherwise 0."""
    values = map(np.unique, points.T)
    return np.array([np.diff(each).min() if 1 < len(each) <= FEW_VALUES else 0 for each in values])


def _least_skewed(column: Floats) -> Floats:
    """The power transform under which the column is likeliest normal (Yeo and Johnson, 2000)."""
    signs, sizes = np.sign(column), np.abs(column)
    logs = np.log1p(sizes).astype(np.float32)  # precise enough to choose by, and far quicker
    upper = POWERS.astype(np.float32)[:, None]
    powers = np.where(column >= 0, upper, 2 - upper)
    transformed = np.tile(logs, (len(POWERS), 1))
    np.divide(np.exp(powers * logs) - 1, powers, out=transformed, where=powers != 0)
    transformed *= signs.astype(np.float32)
    stretch = (POWERS - 1) * np.mean(signs * logs)
    best = POWERS[np.argmax(stretch - np.log(transformed.std(axis=1)))]
    return _standard(signs * boxcox1p(sizes, np.where(column >= 0, best, 2 - best)))


def _standard(column: Floats) -> Floats:
    centered = column - column.mean()
    centered /= np.abs(centered).max()
    return np.asarray(centered / centered.std())
