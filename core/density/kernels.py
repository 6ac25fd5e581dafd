"""The density's inner loops. Points run along the last axis, so that each loop is contiguous."""

import numpy as np

from core.model import KNOTS
from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import kernel

NEGLIGIBLE_NATS = 40.0
"""A term so far below another is lost in the rounding of their sum."""


@kernel
def add_histograms(
    values: Floats,
    sources: Ints,
    targets: Ints,
    start: Floats,
    step: Floats,
    log_density: Floats,
    totals: Floats,
) -> None:
    """For each histogram h, add its log density at `values[sources[h]]` to `totals[targets[h]]`."""
    for h in range(len(sources)):
        row, total, heights = values[sources[h]], totals[targets[h]], log_density[h]
        first, per_unit = start[h], 1 / step[h]
        for i in range(len(row)):
            position = (row[i] - first) * per_unit
            knot = np.uint32(min(max(position, 0.0), KNOTS - 2.0))
            below = heights[knot]
            total[i] += below + (position - knot) * (heights[knot + np.uint32(1)] - below)


@kernel
def subtract_squares(coordinates: Floats, owners: Ints, squares: Floats) -> None:
    """Pythagoras: take each coordinate's square from its cluster's squared distance."""
    for axis in range(len(owners)):
        row, remainder = coordinates[axis], squares[owners[axis]]
        for i in range(len(row)):
            remainder[i] -= row[i] * row[i]


@kernel
def bayes_rule(log_joint: Floats) -> tuple[Floats, Floats]:
    """From log p(x, class), (k, n): the posteriors, (n, k) (eq. 14), and log p(x) (eq. 11)."""
    n_classes, n_points = log_joint.shape
    posteriors = np.empty((n_points, n_classes))
    log_density = np.empty(n_points)
    for i in range(n_points):
        best = -np.inf
        for k in range(n_classes):
            best = max(best, log_joint[k, i])
        total = 0.0
        for k in range(n_classes):
            posteriors[i, k] = np.exp(log_joint[k, i] - best)
            total += posteriors[i, k]
        for k in range(n_classes):
            posteriors[i, k] /= total
        log_density[i] = best + np.log(total)
    return posteriors, log_density


@kernel
def log_sums(logs: Floats, owners: Ints, n_owners: int) -> Floats:
    """(n_owners, n): the log of the sum of exp(`logs`), (m, n), over the rows of each owner."""
    n_points = logs.shape[1]
    best, total = np.full((n_owners, n_points), -np.inf), np.zeros((n_owners, n_points))
    for row in range(len(owners)):
        for i in range(n_points):
            best[owners[row], i] = max(best[owners[row], i], logs[row, i])
    # Most owners have one row, or one far above the rest, and need no exponential or logarithm.
    for row in range(len(owners)):
        for i in range(n_points):
            behind = logs[row, i] - best[owners[row], i]
            if behind == 0:
                total[owners[row], i] += 1
            elif not behind < -NEGLIGIBLE_NATS:
                total[owners[row], i] += np.exp(behind)
    for owner in range(n_owners):
        for i in range(n_points):
            if total[owner, i] != 1:
                best[owner, i] += np.log(total[owner, i])
    return best


@kernel
def known_distances(offsets: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Under the covariance I + axesᵀ·axes, cut down to the cells of each row that are not NaN.

    `offsets` is (n, d) and `axes` is (d, r). Gives each row's squared Mahalanobis distance and the
    log determinant, by Woodbury's identity and a Cholesky factor of the r × r matrix in it.
    """
    (n_rows, width), rank = offsets.shape, axes.shape[1]
    squares, log_determinants = np.zeros(n_rows), np.zeros(n_rows)
    factor, along = np.empty((rank, rank)), np.empty(rank)
    for i in range(n_rows):
        factor.fill(0)
        along.fill(0)
        for j in range(width):
            offset = offsets[i, j]
            if not np.isnan(offset):
                squares[i] += offset * offset
                for a in range(rank):
                    along[a] += axes[j, a] * offset
                    for b in range(a + 1):
                        factor[a, b] += axes[j, a] * axes[j, b]
        for a in range(rank):
            for b in range(a + 1):
                rest = factor[a, b]
                for c in range(b):
                    rest -= factor[a, c] * factor[b, c]
                if b < a:
                    factor[a, b] = rest / factor[b, b]
                    along[a] -= factor[a, b] * along[b]
                else:
                    factor[a, a] = np.sqrt(1 + max(rest, 0.0))
            along[a] /= factor[a, a]
            squares[i] -= along[a] * along[a]
            log_determinants[i] += 2 * np.log(factor[a, a])
    return squares, log_determinants
