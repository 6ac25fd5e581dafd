"""The counts that a batch of rows is judged by. They are integers, so they add up in any order."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from core.data.categories import Coding
from core.model import Model, Reference
from core.numerics.arrays import Floats, Ints, Mask, Points, dense
from core.numerics.parallel import kernel

BELOW, ABOVE, GAP = range(3)
"""What is counted of each feature. Counts hold a run of the features for each, then the values."""
STEPS = 1024
"""Offsets are summed as integers: this many to a deviation."""
FARTHEST = 1e4
"""Offsets are clipped at this many deviations, so that those of 10¹¹ rows fit in 64 bits."""


class Summary(NamedTuple):
    sizes: Ints
    """(labels,)"""
    n_outliers: int
    counts: Ints
    """(groups, 3 · features + values), as in `Reference`. Empty if the model has none."""
    offsets: Ints
    """(features,): the sum of the rows' offsets from their groups' means, in `STEPS`."""

    def flat(self) -> Ints:
        """As one vector. That of two batches together is the sum of theirs."""
        return np.concatenate([self.sizes, [self.n_outliers], self.counts.ravel(), self.offsets])

    @classmethod
    def empty(cls, model: Model) -> "Summary":
        shape, width = (0, 0), 0
        if model.reference:
            shape, width = model.reference.counts.shape, len(model.features)
        sizes = np.zeros(len(model.classes or model.clusters), np.int64)
        return cls(sizes, 0, np.zeros(shape, np.int64), np.zeros(width, np.int64))

    @classmethod
    def from_flat(cls, flat: Ints, model: Model) -> "Summary":
        like = cls.empty(model)
        ends = np.cumsum([len(like.sizes), 1, like.counts.size])
        sizes, n_outliers, counts, offsets = np.split(flat, ends)
        return cls(sizes, int(n_outliers[0]), counts.reshape(like.counts.shape), offsets)


def summarize(model: Model, points: Points, labels: Ints, outlier: Mask) -> Summary:
    """Of rows in the user's units, with NaN for a gap, and of what the model made of them."""
    _, _, counts, offsets = empty = Summary.empty(model)
    if model.reference:
        coding = Coding.of(model.features, model.categories)
        counts, offsets = count(model.reference, coding, points, labels)
    sizes = np.bincount(labels, minlength=len(empty.sizes))
    return Summary(sizes, int(np.count_nonzero(outlier)), counts, offsets)


def count(reference: Reference, coding: Coding, points: Points, labels: Ints) -> tuple[Ints, Ints]:
    """A summary's `counts` and `offsets`."""
    groups = np.array(reference.groups, np.int64)[labels]
    n_groups, width = reference.low.shape
    counts, offsets = np.zeros((n_groups, 3, width), np.int64), np.zeros(width, np.int64)
    if isinstance(points, np.ndarray):
        # One layout and type for every array, so that the kernel is compiled once.
        arrays = points, reference.low, reference.high, reference.mean, reference.deviation
        rows, low, high, mean, deviation = (np.require(a, np.float64, ["C", "W"]) for a in arrays)
        _count_dense(rows, groups, low, high, mean, deviation, counts, offsets)
    else:
        _count_sparse(points, groups, reference, counts, offsets)

    values = []
    if coding.levels:
        own = Coding(np.arange(len(coding.levels)), coding.levels)
        codes = own.codes(dense(points[:, coding.columns]))
        for column, n_values, found in zip(coding.columns, coding.levels, codes.T, strict=True):
            cells = groups * (n_values + 1) + found + 1  # UNKNOWN comes first
            table = np.bincount(cells, minlength=n_groups * (n_values + 1)).reshape(n_groups, -1)
            counts[:, :, column], offsets[column] = 0, 0
            counts[:, GAP, column] = table[:, 0]
            values.append(table[:, 1:])
    return np.hstack([counts.reshape(n_groups, -1), *values]), offsets


@kernel
def _count_dense(
    points: Floats,
    groups: Ints,
    low: Floats,
    high: Floats,
    mean: Floats,
    deviation: Floats,
    counts: Ints,
    offsets: Ints,
) -> None:
    """Add to `counts`, (groups, 3, features), and to `offsets`, (features,)."""
    for i in range(len(points)):
        group = groups[i]
        for j in range(len(offsets)):
            value = points[i, j]
            if np.isnan(value):
                counts[group, GAP, j] += 1
                continue
            counts[group, BELOW, j] += value < low[group, j]
            counts[group, ABOVE, j] += value > high[group, j]
            offset = (value - mean[group, j]) / deviation[j]
            offsets[j] += np.int64(np.rint(min(max(offset, -FARTHEST), FARTHEST) * STEPS))


def _count_sparse(
    points: csr_array, groups: Ints, reference: Reference, counts: Ints, offsets: Ints
) -> None:
    """The same, from the stored values, and then from the number of zeros in each cell."""
    shape = reference.low.shape
    stored = np.repeat(groups, np.diff(points.indptr)) * shape[1] + points.indices
    n_stored = np.bincount(stored, minlength=reference.low.size)
    n_zeros = np.repeat(np.bincount(groups, minlength=shape[0]), shape[1]) - n_stored

    cells = np.append(stored, np.arange(reference.low.size))
    values = np.append(points.data, np.zeros(reference.low.size))
    repeats = np.append(np.ones(len(stored), np.int64), n_zeros)
    for event, holds in (
        (BELOW, values < reference.low.ravel()[cells]),
        (ABOVE, values > reference.high.ravel()[cells]),
        (GAP, np.isnan(values)),
    ):
        found = np.bincount(cells[holds], repeats[holds], reference.low.size)
        counts[:, event] += found.astype(np.int64).reshape(shape)
    features = cells % shape[1]
    with np.errstate(over="ignore"):
        offset = (values - reference.mean.ravel()[cells]) / reference.deviation[features]
    steps = np.rint(np.nan_to_num(offset).clip(-FARTHEST, FARTHEST) * STEPS).astype(np.int64)
    np.add.at(offsets, features, steps * repeats)
