"""What a fit keeps of its rows, for later batches to be compared with."""

import numpy as np

from core.data.categories import Coding
from core.drift.summary import count
from core.model import Model, Reference
from core.numerics.arrays import Floats, Ints, Points, dense, rows_by_label, spaced_rows
from core.prediction import Predictor
from core.recipe import Shape

FEWEST_ROWS, MOST_ROWS = 500, 5000
"""Of the sample. At the most, a share's error is a seventh of the least change that counts."""
SAMPLE_VALUES = 2**20
"""Between those bounds the sample has about this many, which take milliseconds to sort."""
FEWEST_ASSESSED, MOST_ASSESSED = 256, 2000
"""Rows of the sample whose typicality is measured. The fewest give the optimism to within 0.04."""
ASSESSED_VALUES = 2**16
"""Between those bounds they have about this many: assessing costs more than sorting."""
LEAST_GROUP_ROWS = 20
"""With fewer, each end of a range would rest on a row or two."""
MOST_CELLS = 20_000
"""Groups times features, unless one group has more. It keeps a wide model's reference small."""
TAIL = 0.15
"""The share of the rows beyond each end of a range. A normal feature's is then about a deviation
either side of its mean, where a change in the mean and one in the spread both show well."""
MARGIN = 0.02
"""Of a range, added at each end, so that rounding takes no tied values out of it."""
TIE_MARGIN = 1e-6
"""The same, of the value itself, where the range is one value. It covers single precision."""


def reference_rows(shape: Shape) -> Ints:
    """The positions, rising, of the rows to give to `reference_of`: a uniform sample."""
    wanted = SAMPLE_VALUES * shape.n_rows // max(shape.n_values, 1)
    return spaced_rows(shape.n_rows, min(max(wanted, FEWEST_ROWS), MOST_ROWS))


def most_assessed(model: Model) -> int:
    """The most rows that a reference's `outlier_share` rests on."""
    return min(max(ASSESSED_VALUES // len(model.features), FEWEST_ASSESSED), MOST_ASSESSED)


def reference_of(model: Model, sample: Points, predicted: Ints) -> Reference:
    """`sample` is in the user's units, with NaN for a gap. `predicted` are the model's labels."""
    sample, predicted = sample.astype(np.float64, copy=False), predicted.astype(np.int64)
    coding, width = Coding.of(model.features, model.categories), len(model.features)
    sizes = np.bincount(predicted, minlength=len(model.classes or model.clusters))
    groups = _grouped(sizes, max(MOST_CELLS // width, 1))
    members = [sample[rows] for rows in rows_by_label(groups[predicted], groups.max() + 1)]

    low, high = np.stack([_ranges(each) for each in members], axis=1)
    n_known, mean, squares = np.stack([_moments(each) for each in members], axis=1)
    deviation = np.sqrt(squares.sum(axis=0) / np.maximum(n_known.sum(axis=0), 1))
    # The mean of a constant is off by round-off, which is no deviation. Its unit is then 1.
    deviation[deviation <= 1e-14 * np.abs(mean).max(axis=0)] = 1

    outlier_share, optimism = _own_assessment(model, sample)
    reference = Reference(
        sizes=sizes.tolist(),
        groups=groups.tolist(),
        outlier_share=outlier_share,
        optimism=optimism,
        low=low,
        high=high,
        mean=_rounded(mean, deviation / 100),
        deviation=_rounded(deviation, deviation / 100),
        counts=np.zeros((0, 0)),
    )
    reference.counts = count(reference, coding, sample, predicted)[0].astype(np.float64)
    return reference


def _grouped(sizes: Ints, most: int) -> Ints:
    """Each label's group. The largest have their own, and the rest share the last."""
    order = np.argsort(-sizes, kind="stable")
    n_own = min(int(np.count_nonzero(sizes >= LEAST_GROUP_ROWS)), most - 1)
    return np.asarray(np.minimum(np.argsort(order), n_own))


def _ranges(points: Points) -> Floats:
    """(2, features): the low and the high end of each feature's usual range."""
    n_rows, width = points.shape
    ranges = np.zeros((2, width))
    if not n_rows:
        return ranges
    columns: Ints | slice = slice(None)
    if not isinstance(points, np.ndarray):  # The range of a column that is seldom used is 0.
        n_stored = np.bincount(points.indices, minlength=width)
        columns = np.flatnonzero(n_stored >= max(int(TAIL * n_rows), 1))
    ordered = np.sort(np.ascontiguousarray(dense(points[:, columns]).T))  # NaN goes last
    last = np.maximum(n_rows - np.isnan(ordered).sum(axis=1) - 1, 0)
    inner = (TAIL * (last + 1)).astype(np.int64)
    outer = np.maximum(inner - 1, 0)

    def between(one: Ints, other: Ints) -> Floats:
        """A fresh row falls beyond this about as often as one of these rows does."""
        each = np.arange(len(ordered))
        return np.asarray(np.nan_to_num(ordered[each, one] + ordered[each, other]) / 2)

    low, high = between(outer, inner), between(last - outer, last - inner)
    margin = np.where(high > low, MARGIN * (high - low), TIE_MARGIN * np.abs(low))
    ranges[:, columns] = _rounded(low - margin, margin), _rounded(high + margin, margin)
    return ranges


def _moments(points: Points) -> Floats:
    """(3, features): how many values are known, their mean, and their sum of squares about it."""
    n_rows, width = points.shape
    if isinstance(points, np.ndarray):
        is_known = ~np.isnan(points)
        n_known = is_known.sum(axis=0)
        mean = points.sum(axis=0, where=is_known) / np.maximum(n_known, 1)
        return np.stack([n_known, mean, ((points - mean) ** 2).sum(axis=0, where=is_known)])
    values, columns = np.nan_to_num(points.data), points.indices
    mean = np.bincount(columns, values, width) / max(n_rows, 1)
    of_zeros = (n_rows - np.bincount(columns, minlength=width)) * mean**2
    squares = of_zeros + np.bincount(columns, (values - mean[columns]) ** 2, width)
    return np.stack([np.full(width, n_rows), mean, squares])


def _own_assessment(model: Model, sample: Points) -> tuple[float, float]:
    """The share of outliers, and the optimism: fresh rows have a mean typicality of one half."""
    found = Predictor(model).assess(sample[spaced_rows(sample.shape[0], most_assessed(model))])
    optimism = 1.0 if found.typicality is None else 2 * float(found.typicality.mean()) - 1
    return round(float(found.outlier.mean()), 4), round(max(optimism, 0), 2)


def _rounded(values: Floats, precision: Floats) -> Floats:
    """To the fewest decimals that keep this precision, so that they are short in JSON."""
    decimals = -np.floor(np.log10(np.where(precision > 0, precision, 1))).clip(min=-300)
    scale = 10 ** np.abs(decimals)
    with np.errstate(over="ignore"):  # only in the branch that is not taken
        fine, coarse = np.rint(values * scale) / scale, np.rint(values / scale) * scale
    return np.where(precision > 0, np.where(decimals > 0, fine, coarse), values)
