"""The density's inner loops. Points run along the last axis, so that each loop is contiguous."""

import numpy as np

from core.arrays import Floats, Ints, Mask
from core.model import KNOTS
from core.parallel import kernel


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
def bayes_rule(
    log_likelihood: Floats, log_prior: Floats, cutoff: Floats
) -> tuple[Floats, Floats, Mask]:
    """From log p(x | cluster), (k, n): posteriors (eq. 14), log p(x) (eq. 11), outlier flags."""
    n_clusters, n_points = log_likelihood.shape
    posteriors = np.empty((n_points, n_clusters))
    log_density = np.empty(n_points)
    outlier = np.ones(n_points, dtype=np.bool_)
    for i in range(n_points):
        best = -np.inf
        for k in range(n_clusters):
            posteriors[i, k] = log_likelihood[k, i] + log_prior[k]
            best = max(best, posteriors[i, k])
            if log_likelihood[k, i] >= cutoff[k]:
                outlier[i] = False
        total = 0.0
        for k in range(n_clusters):
            posteriors[i, k] = np.exp(posteriors[i, k] - best)
            total += posteriors[i, k]
        for k in range(n_clusters):
            posteriors[i, k] /= total
        log_density[i] = best + np.log(total)
    return posteriors, log_density, outlier
