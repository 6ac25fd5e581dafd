"""Finds values, such as the missing ones, in dense and sparse points alike."""

import numpy as np

from core.numerics.arrays import Floats, Ints, Mask, Points
from core.prediction import Predictor


def stored_values(points: Points) -> Floats:
    """Flat, in row order. Writing to it changes C-ordered or sparse points."""
    values: Floats = points.reshape(-1) if isinstance(points, np.ndarray) else points.data
    return values


def keeps_gaps(points: Points, predictor: Predictor) -> bool:
    """Whether missing values stay NaN. Sparse data, and models of format 1, get the stored fill."""
    space = predictor.model.part_space
    is_sparse = not isinstance(points, np.ndarray) or bool(space and space.terms)
    return predictor.takes_gaps and not is_sparse


def places(points: Points, marked: Mask) -> tuple[Ints, Ints]:
    """The rows and columns of the stored values that are marked."""
    positions = np.flatnonzero(marked)
    if isinstance(points, np.ndarray):
        return positions // points.shape[1], positions % points.shape[1]
    return np.searchsorted(points.indptr, positions, "right") - 1, points.indices[positions]
