"""What one pass over a matrix shows of each column: its extremes, and how many cells it lacks."""

from typing import NamedTuple

import numpy as np

from app.ingest.matrix.blocks import Blocks
from core.numerics.arrays import Floats, Ints, Reals

_ROWS_AT_ONCE = 64
"""NumPy is slow down short rows, so this many are laid side by side first."""


class Survey(NamedTuple):
    """(n_features,) each."""

    lowest: Floats
    highest: Floats
    """Of a sparse matrix, only negative extremes are found. The others are given as 0."""
    n_missing: Ints


def survey_of(points: Blocks) -> Survey:
    width = points.shape[1]
    lowest, highest = np.full((2, width), 0.0 if points.sparse else np.nan)
    n_missing = np.zeros(width, np.int64)
    for _, block in points:
        if isinstance(block, np.ndarray):
            np.fmin(lowest, column_extremes(np.fmin, block), out=lowest)
            np.fmax(highest, column_extremes(np.fmax, block), out=highest)
            if np.isnan(block.min()):
                n_missing += np.isnan(block).sum(axis=0)
        else:
            negative = block.data < 0
            np.minimum.at(lowest, block.indices[negative], block.data[negative])
            np.add.at(n_missing, block.indices[np.isnan(block.data)], 1)
    return Survey(lowest, highest, n_missing)


def column_extremes(extreme: np.ufunc, points: Reals) -> Reals:
    n_rows, width = points.shape
    if whole := n_rows - n_rows % _ROWS_AT_ONCE:
        folded = extreme.reduce(points[:whole].reshape(-1, _ROWS_AT_ONCE * width))
        points = np.vstack([folded.reshape(-1, width), points[whole:]])
    extremes: Reals = extreme.reduce(points)
    return extremes
