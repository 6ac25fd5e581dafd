"""Array types, and the few ways of picking rows that every algorithm shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

Floats: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[np.floating[Any]]
"""Of single or double precision."""
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Points: TypeAlias = "Floats | csr_array"
"""Rows of features, (n, d): C-ordered float64, or a sparse matrix that is never densified."""

OUTLIER = -1
"""The label of a row that belongs to no cluster."""

LARGEST_VALUE = 1e100
"""The largest magnitude that a fit takes: sums of squares of such values stay finite."""

NARROW = 50
"""In more features a column means little by itself, and a covariance needs too many rows."""

FEW_LABELS = 32
"""A pass over the rows for each of so many labels is quicker than one sort."""

TRIMMED_SHARE = 0.005
"""Of a column's values, at each end, that do not count towards its extent."""


def is_sparse(points: Points) -> bool:
    return isinstance(points, csr_array)


def sample_rows(n_rows: int, limit: int, rng: Generator) -> Ints:
    """At most `limit` different row numbers, in rising order."""
    if n_rows <= limit:
        return np.arange(n_rows)
    return np.sort(rng.choice(n_rows, limit, replace=False, shuffle=False))


def sample_points(points: Points, limit: int, rng: Generator) -> Points:
    """At most `limit` of the points. Where that is all of them, it is `points` and no copy."""
    n_rows = points.shape[0]
    return points if n_rows <= limit else points[sample_rows(n_rows, limit, rng)]


def rows_by_label(labels: Ints, n_labels: int) -> list[Ints]:
    """The row numbers that carry each of the labels 0 to `n_labels` - 1."""
    if n_labels <= FEW_LABELS:
        return [np.flatnonzero(labels == label) for label in range(n_labels)]
    by_label = np.argsort(labels, kind="stable")
    return np.split(by_label, np.searchsorted(labels[by_label], np.arange(n_labels + 1)))[1:-1]


def sizes_by_label(labels: Ints, n_labels: int = 0) -> Ints:
    """How many rows carry each label, for at least `n_labels`. Outliers are not counted."""
    return np.bincount(labels + 1, minlength=n_labels + 1)[1:]


def spaced_rows(n_rows: int, limit: int) -> Ints:
    """At most `limit` row numbers spread over the whole, the same on every call."""
    return sample_rows(n_rows, limit, np.random.default_rng(0))


def dense(points: Points) -> Floats:
    """A few rows or columns as an ordinary array."""
    return points if isinstance(points, np.ndarray) else points.toarray()


def without_empty_columns(points: Points) -> Points:
    """Sparse rows less the columns that none of them uses, if those are most of the columns."""
    if isinstance(points, np.ndarray):
        return points
    used = np.unique(points.indices)
    return points[:, used] if 1 < len(used) < points.shape[1] / 2 else points


def squared(points: Points) -> Points:
    return points * points


def column_moments(points: Points) -> tuple[Floats, Floats]:
    """Each column's mean and variance."""
    mean = np.asarray(points.mean(axis=0))
    if is_sparse(points):  # centring would fill it; mostly zeros, it loses little to cancellation
        return mean, np.maximum(squared(points).mean(axis=0) - mean**2, 0)
    centered = points - mean
    return mean, np.einsum("ij,ij->j", centered, centered) / len(centered)


def ranked_by_size(labels: Ints, n_labels: int) -> tuple[Ints, Ints]:
    """The labels in use, by falling size, and `labels` renumbered in that order."""
    sizes = sizes_by_label(labels, n_labels)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    return order, ranks_of(order, n_labels)[labels]


def ranks_of(order: Ints, n_labels: int) -> Ints:
    """(n_labels + 1,): each label's place in `order`, or OUTLIER. Index it with labels."""
    ranks = np.full(n_labels + 1, OUTLIER)  # the last entry is where OUTLIER itself looks
    ranks[order] = np.arange(len(order))
    return ranks


def renumbered(labels: Ints) -> Ints:
    """The same groups, numbered from 0 with none unused. Outliers stay outliers."""
    in_use = sizes_by_label(labels) > 0
    return np.asarray(np.append(np.cumsum(in_use) - 1, OUTLIER)[labels])


def unit_rows(rows: Reals) -> Floats:
    """Each row at a length of 1. A row of zeros stays one."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return np.asarray(rows / np.where(lengths > 0, lengths, 1)[:, None])


def winsorise(points: Floats) -> Floats:
    """Values clipped at one extent beyond the rest of their column."""
    trimmed = max(int(TRIMMED_SHARE * len(points)), int(len(points) >= 8))
    columns = np.array(points.T, order="C")  # sorting down a column would stride through memory
    columns.sort()
    low, high = columns[:, trimmed], columns[:, -1 - trimmed]
    return np.asarray(points.clip(2 * low - high, 2 * high - low))


def membership_matrix(labels: Ints, n_labels: int) -> csc_array:
    """(labels, n), sparse: multiplying rows by it sums them by label, leaving outliers out."""
    clustered = labels != OUTLIER
    starts = np.append(0, np.cumsum(clustered))
    return csc_array(
        (np.ones(starts[-1]), labels[clustered], starts), shape=(n_labels, len(labels))
    )


def means_by_label(points: "Points | Reals", labels: Ints, n_labels: int) -> Floats:
    """(labels, d); zeros for a label that no row carries."""
    sizes = sizes_by_label(labels, n_labels)
    sums = dense(membership_matrix(labels, n_labels) @ points)
    return np.ascontiguousarray(sums / np.maximum(sizes, 1)[:, None])
