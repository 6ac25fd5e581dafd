"""Principal axes of a set of points, and the dimension of the manifold that they show."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevr

from core.numerics.arrays import Floats, Points, Reals, column_moments, is_sparse, unit_rows

EXACT_UP_TO = 500
"""Beyond this many rows and features, only the leading axes are found, by subspace iteration."""
MOST_AXES = 64
"""Of wide data, by default: several times the dimension of any real cluster."""
SMALL_MATRIX = 128
"""Up to here all the eigenvectors are about as quick as a few, whose solver holds the GIL."""
CLEAR_GAP = 8
"""A variance this many times the next one marks the end of a manifold."""
NOISE_MARGIN = 1.2
"""Times the largest variance that noise is expected to show, which varies from draw to draw."""
UNEVEN_NOISE = 2.0
"""Times the largest variance that even noise would show. Scaling columns alone makes it 1.3."""
ROUND_OFF = 1e-12
"""A share of the total variance that double precision cannot tell from none."""
NEGLIGIBLE = 1e-3
"""Gaps among variances below this share of the largest are differences within the noise."""


class Axes(NamedTuple):
    mean: Floats
    variances: Floats
    """(r,), falling. Wide data has fewer than d."""
    directions: Floats
    """(r, d), orthonormal."""
    total: float
    """The variance in all d directions."""


def principal_axes(points: Points, limit: int = MOST_AXES) -> Axes:
    """All the axes of narrow data, at most `limit` of wide data: no d × d matrix is formed."""
    n_rows, width = points.shape
    mean, spread = column_moments(points)
    if is_sparse(points) or min(n_rows, width) > EXACT_UP_TO:
        variances, directions = _iterated_axes(points, mean, min(limit, n_rows, width))
    elif width > EXACT_UP_TO or width > 4 * n_rows:
        _, singular, directions = np.linalg.svd(points - mean, full_matrices=False)
        variances, directions = singular[:limit] ** 2 / n_rows, directions[:limit]
    else:
        centered = points - mean
        variances, directions = falling_eigen(centered.T @ centered / n_rows)
    return Axes(mean, variances, directions, float(spread.sum()))


def leading_axes(points: Floats, count: int) -> Axes:
    """The first `count` principal axes, which is quicker than all. `count` is under n and d.

    With fewer rows than features they come from the rows' inner products. An axis without any
    variance then has no meaningful direction.
    """
    n_rows, width = points.shape
    if count and min(n_rows, width) > EXACT_UP_TO:
        return principal_axes(points, count)
    mean = points.mean(axis=0)
    centered = points - mean
    total = float(np.vdot(centered, centered)) / n_rows
    if not count:
        return Axes(mean, np.zeros(0), np.zeros((0, width)), total)
    if n_rows >= width:
        return Axes(mean, *_largest_eigen(centered.T @ centered / n_rows, count), total)
    variances, loadings = _largest_eigen(centered @ centered.T / n_rows, count)
    return Axes(mean, variances, unit_rows(loadings @ centered), total)


def falling_eigen(covariance: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, largest first and never negative, and eigenvectors as rows."""
    values, vectors = np.linalg.eigh(covariance)
    return np.maximum(values[::-1], 0), np.ascontiguousarray(vectors.T[::-1])


def gap_dimension(variances: Floats) -> int | None:
    """The number of falling `variances` before their widest gap, if that is a clear one."""
    if len(variances) < 2 or variances[0] <= 0:
        return None
    ratios = variances[:-1] / np.maximum(variances[1:], NEGLIGIBLE * variances[0])
    return int(ratios.argmax()) + 1 if ratios.max() >= CLEAR_GAP else None


def exact_dimension(points: Floats) -> int | None:
    """The dimension of the flat on which the points lie, if all that is off it is even noise."""
    n_rows, width = points.shape
    _, variances, _, total = principal_axes(points)
    dimension = gap_dimension(variances[: n_rows // 2 + 1])
    if dimension is None:
        return None
    noise = (total - variances[:dimension].sum()) / (width - dimension)
    edge = UNEVEN_NOISE * (1 + np.sqrt(width / n_rows)) ** 2
    return dimension if variances[dimension] <= edge * noise + ROUND_OFF * total else None


def manifold_dimension(variances: Floats, total: float, share: float) -> int:
    """By a clear gap, or else the fewest axes that explain `share` of the variance (eq. 6)."""
    enough = int(np.searchsorted(np.cumsum(variances), share * total * (1 - 1e-12))) + 1
    return gap_dimension(variances) or min(enough, len(variances))


def axes_above_noise(variances: Floats, total: float, n_rows: int, width: int) -> int:
    """How many leading axes stand out more than noise alone would make them.

    Few rows in many features always seem to span some: up to (1 + √(d/n))² times the noise's
    variance (Marchenko and Pastur, 1967).
    """
    noise = (total - np.cumsum(variances) + variances) / (width - np.arange(len(variances)))
    edge = NOISE_MARGIN * (1 + np.sqrt(width / n_rows)) ** 2
    return int(np.append(variances > edge * noise, False).argmin())


def squared_distances(
    points: "Points | Reals", centers: Reals, weights: Floats | None = None
) -> Floats:
    """(n, k): Σ weight · (x − center)², by matrix products. `weights` is (k, d), or all ones."""
    if weights is None:
        lengths = np.asarray((points * points).sum(axis=1))[:, None]
        result = points @ (-2 * centers.T) + lengths + (centers**2).sum(axis=1)
    else:
        result = (points * points) @ weights.T + points @ (-2 * weights * centers).T
        result += (weights * centers**2).sum(axis=1)
    return np.asarray(np.maximum(result, 0, out=result))


def _largest_eigen(symmetric: Floats, count: int) -> tuple[Floats, Floats]:
    """The first `count` of `falling_eigen`."""
    size = len(symmetric)
    if size > SMALL_MATRIX:
        first = size - count + 1
        values, vectors, found, _, failed = dsyevr(symmetric.T, range="I", il=first, iu=size)
        if not failed and found == count:  # bisection can lose count among equal eigenvalues
            return np.maximum(values[:count][::-1], 0), np.ascontiguousarray(vectors.T[::-1])
    values, vectors = falling_eigen(symmetric)
    return values[:count], vectors[:count]


def _iterated_axes(points: Points, mean: Floats, count: int) -> tuple[Floats, Floats]:
    """Randomised subspace iteration (Halko, Martinsson and Tropp, 2011), centring on the fly."""
    n_rows, width = points.shape
    frame = np.random.default_rng(0).normal(size=(width, min(count + 8, width)))
    for _ in range(4):
        scores = points @ frame - mean @ frame
        frame = np.linalg.qr(points.T @ scores)[0]
    scores = points @ frame - mean @ frame
    variances, turn = falling_eigen(scores.T @ scores / n_rows)
    return variances[:count], turn[:count] @ frame.T
