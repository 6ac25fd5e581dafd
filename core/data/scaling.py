"""The map from the user's units to the space in which a model is fitted."""

from typing import Literal, TypeAlias

import numpy as np

from core.model import Scaling
from core.numerics.arrays import (
    Floats,
    Ints,
    Points,
    Reals,
    column_moments,
    dense,
    is_sparse,
    means_by_label,
    spaced_rows,
)
from core.numerics.parallel import kernel, map_blocks

ScaleChoice: TypeAlias = Literal["auto", "none", "standard", "minmax"]

SCALING_ROWS = 2000
"""For the ranges and medians, which only need to be about right."""
MIXED_UNITS = 20
"""Columns whose ranges differ by more than this factor are taken to be in different units."""
LEAST_WITHIN_SHARE = 1e-3
"""Of a column's variance, that is taken to lie within the classes."""
SAFE_MAGNITUDE = 1e30
"""Within this factor of 1, squares and their inverses stay far inside float64's range."""
FARTHEST = 1e60
"""Scaled values are clipped here, so that a point however distant has a finite density."""


def choose_scaling(points: Points, choice: ScaleChoice) -> Scaling:
    """Dense data is always centred, which keeps distances exact under a large offset."""
    n_rows, width = points.shape
    sample = points[spaced_rows(n_rows, SCALING_ROWS)]
    sparse = is_sparse(points)
    ranges = _ranges(sample)
    if not ranges.any():
        ranges = _ranges(points)
    if choice == "auto":
        choice = "standard" if not sparse and _units_differ(ranges) else "none"

    if choice == "standard":
        offset, divisor = _mean_and_deviation(points, np.where(ranges > 0, ranges, 1))
    elif choice == "minmax":
        offset, divisor = dense(points.min(axis=0)), _ranges(points)
    else:
        offset = np.zeros(width) if sparse else np.median(sample, axis=0)
        divisor = np.full(width, _safe_unit(ranges.max()))
    return Scaling(
        method=choice,
        offset=np.zeros(width) if sparse else offset,
        divisor=np.where(divisor > 0, divisor, 1),
    )


def within_classes(scaling: Scaling, points: Floats, truth: Ints) -> Scaling:
    """The same, but dividing by the deviation within the classes: what tells them apart grows."""
    rows = np.flatnonzero(truth >= 0)
    rows = rows[spaced_rows(len(rows), 10 * SCALING_ROWS)]
    sample, labels = to_scaled(points[rows], scaling), truth[rows]
    residuals = sample - means_by_label(sample, labels, labels.max() + 1)[labels]
    deviation = np.sqrt(residuals.var(axis=0) + LEAST_WITHIN_SHARE)
    return scaling.model_copy(update={"divisor": scaling.divisor * deviation})


def to_scaled(points: Points, scaling: Scaling, overwrite: bool = False) -> Points:
    """A scaled copy, or with `overwrite` perhaps `points` itself. Sparse ones take no offset."""
    if not isinstance(points, np.ndarray):
        scaled = points.astype(np.float64)
        scaled.data = _divide(scaled.data, scaling.divisor[scaled.indices])
        return scaled
    if points.shape[1] != len(scaling.offset):
        raise ValueError(f"The points have {points.shape[1]} features, not {len(scaling.offset)}.")
    in_place = overwrite and points.flags.carray and points.dtype == np.float64
    result = points if in_place else np.empty(points.shape)
    precision = np.float32 if points.dtype == np.float32 else np.float64
    offset, divisor = np.array([scaling.offset, scaling.divisor], np.float64)

    def scale_block(rows: slice) -> None:
        block: Reals = np.ascontiguousarray(points[rows], precision)
        block.flags.writeable = False  # or the kernel would be compiled for both kinds
        _shift_and_divide(block, offset, divisor, result[rows])

    map_blocks(scale_block, *points.shape)
    return result


def to_units(scaled: Floats, scaling: Scaling) -> Floats:
    return scaled * scaling.divisor + scaling.offset


@kernel
def _shift_and_divide(points: Reals, offset: Floats, divisor: Floats, result: Floats) -> None:
    """In one pass, where NumPy takes four. `points` and `result` are (n, d). NaN stays NaN."""
    for i in range(len(points)):
        row, scaled = points[i], result[i]
        for j in range(len(row)):
            value = (row[j] - offset[j]) / divisor[j]
            value = FARTHEST if value > FARTHEST else value
            scaled[j] = -FARTHEST if value < -FARTHEST else value


def _divide(values: Floats, divisor: Floats) -> Floats:
    with np.errstate(over="ignore"):
        values /= divisor
    return values.clip(-FARTHEST, FARTHEST, out=values)


def _ranges(points: Points) -> Floats:
    return dense(points.max(axis=0)) - dense(points.min(axis=0))


def _units_differ(ranges: Floats) -> bool:
    """A few barely used columns, such as the border pixels of an image, do not count."""
    varying = np.sort(ranges[ranges > 0])
    return len(varying) > 1 and bool(varying[-1] > MIXED_UNITS * varying[len(varying) // 10])


def _safe_unit(extent: float) -> float:
    """1, or for data of an extreme magnitude a power of two, which changes no digit."""
    if extent == 0 or 1 / SAFE_MAGNITUDE < extent < SAFE_MAGNITUDE:
        return 1.0
    return float(2 ** np.floor(np.log2(extent)))


def _mean_and_deviation(points: Points, unit: Floats) -> tuple[Floats, Floats]:
    """Summed in blocks about the first row, in `unit`s: a constant column gives exactly 0."""
    if is_sparse(points):
        mean, variance = column_moments(points)
        return mean, np.sqrt(variance)

    def moments(rows: slice) -> tuple[int, Floats, Floats]:
        return rows.stop - rows.start, *column_moments(_divide(points[rows] - points[0], unit))

    sizes, means, variances = map(np.array, zip(*map_blocks(moments, *points.shape), strict=True))
    mean = np.average(means, axis=0, weights=sizes)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=sizes)
    return points[0] + mean * unit, np.sqrt(variance) * unit
