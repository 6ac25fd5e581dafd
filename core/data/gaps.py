"""Missing values, which are NaN in a point."""

import numpy as np

from core.data.categories import Coding
from core.numerics.arrays import Floats, Points, spaced_rows, winsorise
from core.numerics.parallel import map_blocks

DONORS = 2000
"""Rows that lend their values."""
UNSHARED_SQUARE = 2.0
"""Counted for a cell that the donor lacks: the mean square between two standardised values."""


def has_gaps(points: Points) -> bool:
    return bool(np.isnan(points if isinstance(points, np.ndarray) else points.data).any())


def zero_filled(points: Points) -> Points:
    if isinstance(points, np.ndarray):
        return np.nan_to_num(points)
    filled = points.copy()
    filled.data = np.nan_to_num(points.data)
    return filled


def completed(points: Floats, coding: Coding) -> Floats:
    """A copy in which each missing number is that of the nearest row which has one.

    A search needs whole rows. One value for all gaps would pile them up into clusters and flats of
    their own, while a neighbour's value is one more draw from the row's own cluster.
    """
    gaps = np.isnan(points)
    gaps[:, coding.columns] = False
    whole, needy = points.copy(), np.flatnonzero(gaps.any(axis=1))
    whole[:, coding.columns] = coding.codes(points)
    if not len(needy):
        return whole

    # The first row that has each feature is among the donors, however rare those are.
    donors = points[np.union1d(spaced_rows(len(points), DONORS), gaps.argmin(axis=0))]
    donors[:, np.isnan(donors).all(axis=0)] = 0
    lacks = np.isnan(coding.numbers(donors))
    center = np.nanmedian(coding.numbers(donors), axis=0)
    offsets = np.nan_to_num(coding.numbers(donors) - center)
    deviations = winsorise(offsets).std(axis=0)
    unit = np.where(deviations > 0, deviations, np.inf)
    theirs, their_values = offsets / unit, coding.indicators(donors)

    def complete_block(part: slice) -> None:
        rows = needy[part]
        known = ~gaps[rows] & (deviations > 0)
        own = np.nan_to_num((coding.numbers(points[rows]) - center) / unit)
        squares = own**2 @ ~lacks.T - 2 * own @ theirs.T
        squares += known @ (theirs**2 + UNSHARED_SQUARE * lacks).T
        squares -= 2 * coding.indicators(points[rows]) @ their_values.T
        for column in np.flatnonzero(gaps[rows].any(axis=0)):
            takers, givers = np.flatnonzero(gaps[rows, column]), np.flatnonzero(~lacks[:, column])
            nearest = givers[squares[takers][:, givers].argmin(axis=1)]
            whole[rows[takers], column] = donors[nearest, column]

    map_blocks(complete_block, len(needy), len(donors))
    return whole
