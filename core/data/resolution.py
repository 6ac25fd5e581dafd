"""How finely the data can tell values apart: the floors under every fitted variance.

Without them a column of integers, or one that is nearly always zero, looks like a perfect manifold.
"""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Mask, Points, column_moments, is_sparse, spaced_rows
from core.numerics.parallel import kernel

FLOOR_ROWS = 1000
"""Enough to show a column's steps and ties, and quick to sort."""
ROUND_OFF = 1e-11
"""The share of the data's variance that can be lost to cancellation in a squared distance."""
SHARED_WEIGHT = 2.0
"""Where most columns pile up on a value, as pixels do on zero, all get one floor of this weight."""
SPARSE_SHARE = 0.1
"""The share of a sparse column's variance that a cluster keeps where it has only zeros."""


class Floors(NamedTuple):
    """(d,) each. The variances are all positive."""

    rounding: Floats
    """Of rounding to the smallest gap between a column's values."""
    ties: Floats
    """At least that, and growing with the share of the rows that pile up on single values."""
    varying: Mask
    """The features that are not constant."""


def variance_floors(points: Points) -> Floors:
    if is_sparse(points):
        variance = column_moments(points)[1]
        varying = variance > 0
        floor = SPARSE_SHARE * (variance + (variance[varying].mean() if varying.any() else 1))
        return Floors(floor, floor, varying)

    columns = np.ascontiguousarray(points[spaced_rows(len(points), FLOOR_ROWS)].T)
    columns.sort(axis=1)
    smallest_gap, piling = _gaps_and_piles(columns)
    edge = columns.shape[1] // 20
    extent, bulk = columns[:, -1] - columns[:, 0], columns[:, -1 - edge] - columns[:, edge]
    reach = np.where(bulk > 0, np.minimum(extent, 2 * bulk), extent)  # unmoved by an outlier
    typical = (np.mean(bulk**2) or np.mean(extent**2) or 1) / 12
    rounding = smallest_gap**2 / 12 + ROUND_OFF * typical * len(columns)
    shared = SHARED_WEIGHT * np.median(piling * columns.var(axis=1))
    return Floors(
        rounding, np.maximum(rounding, (piling * reach) ** 2 / 12).clip(shared), extent > 0
    )


@kernel
def _gaps_and_piles(columns: Floats) -> tuple[Floats, Floats]:
    """For each sorted column: its smallest gap, and the chance that two rows share a pile.

    That is the chance of a tie, less that of lying one gap apart, which rounding makes as likely.
    """
    n_rows = columns.shape[1]
    gaps, piling = np.zeros(len(columns)), np.zeros(len(columns))
    for j, column in enumerate(columns):
        for i in range(1, n_rows):
            step = column[i] - column[i - 1]
            if step > 0 and (gaps[j] == 0 or step < gaps[j]):
                gaps[j] = step
        run, run_below, pairs = 1, 0, 0.0
        for i in range(1, n_rows):
            step = column[i] - column[i - 1]
            if step > 0:
                run_below, run = (run if step < 1.5 * gaps[j] else 0), 0
            pairs += 2 * run - run_below
            run += 1
        piling[j] = max(pairs, 0.0) / max(n_rows * (n_rows - 1), 1)
    return gaps, piling
