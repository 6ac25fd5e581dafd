"""How finely the data can tell values apart: the floors under every fitted variance.

Without them a column of integers, or one that is nearly always zero, looks like a perfect manifold.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Points, column_moments, is_sparse, spaced_rows

SAMPLE_ROWS = 1000
ROUND_OFF = 1e-11
"""The share of the data's variance that can be lost to cancellation in a squared distance."""
SPARSE_SHARE = 0.1
"""The share of a sparse column's variance that a cluster keeps where it has only zeros."""


class Floors(NamedTuple):
    """Variances, (d,), all positive."""

    rounding: Floats
    """Of rounding to the smallest gap between a column's values."""
    ties: Floats
    """At least that, and growing with the chance that two rows hold the very same value."""


def variance_floors(points: Points) -> Floors:
    if is_sparse(points):
        variance = column_moments(points)[1]
        floor = SPARSE_SHARE * (variance + (variance.mean() or 1))
        return Floors(floor, floor)

    columns = np.sort(points[spaced_rows(len(points), SAMPLE_ROWS)].T, axis=1)
    n_rows = columns.shape[1]
    gaps = np.diff(columns, axis=1)
    extent = columns[:, -1] - columns[:, 0]
    smallest_gap = np.minimum(np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf), extent)

    # Each row ties with the rows before it in its run of equal values.
    position = np.arange(1, n_rows)
    run_start = np.maximum.accumulate(np.where(gaps > 0, position, 0), axis=1)
    tie_chance = (position - run_start).sum(axis=1) / max(n_rows * (n_rows - 1) / 2, 1)

    bulk = columns[:, -1 - n_rows // 20] - columns[:, n_rows // 20]  # unmoved by a wild value
    typical = (np.mean(bulk**2) or np.mean(extent**2) or 1) / 12
    rounding = smallest_gap**2 / 12 + ROUND_OFF * typical * len(columns)
    return Floors(rounding, np.maximum(rounding, (tie_chance * extent) ** 2 / 12))
