"""Array types, and the few ways of picking rows that every algorithm shares."""

from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Points: TypeAlias = "Floats | csr_array"
"""Rows of features, (n, d): C-ordered float64, or a sparse matrix that is never densified."""

OUTLIER = -1
"""The label of a row that belongs to no cluster."""

LARGEST_VALUE = 1e100
"""The largest magnitude that a fit takes: sums of squares of such values stay finite."""


def is_sparse(points: Points) -> bool:
    return isinstance(points, csr_array)


def sample_rows(n_rows: int, limit: int, rng: Generator) -> Ints:
    """At most `limit` different row numbers, in rising order."""
    if n_rows <= limit:
        return np.arange(n_rows)
    return np.sort(rng.choice(n_rows, limit, replace=False, shuffle=False))


def rows_by_label(labels: Ints, n_labels: int) -> list[Ints]:
    """The row numbers that carry each of the labels 0 to `n_labels` - 1."""
    return [np.flatnonzero(labels == label) for label in range(n_labels)]
