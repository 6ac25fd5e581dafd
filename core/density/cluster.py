"""p(x | cluster): histograms on the manifold and of the distance off it (eqs. 7 to 10)."""

from typing import NamedTuple

import numpy as np

from core.data.resolution import Floors
from core.density.calibration import SOFTEST_TAIL
from core.density.histogram import Histograms, fit_histograms
from core.density.histogram_likelihood import distance_weights, shell_term
from core.density.kernels import add_histograms
from core.density.manifold import MOST_WIDE_AXES, Manifold, fit_manifold, locate_as_fresh
from core.model import ClusterDensity, DensityParams
from core.numerics.arrays import LARGEST_VALUE, Floats, Ints, Points
from core.partition import Group

MOST_MEMBERS = 4000
"""A larger cluster is fitted on a sample: this fills 34 bins and places a 1 % cut-off well."""


class FittedCluster(NamedTuple):
    rows: Ints
    """The members that the fit saw."""
    manifold: Manifold
    density: ClusterDensity
    log_likelihood: Floats
    """Of each of `rows`."""


def fit_cluster(
    points: Points,
    rows: Ints,
    group: Group,
    floors: Floors,
    params: DensityParams,
    is_sketch: bool = False,
) -> FittedCluster:
    """A sketch has few axes, and its histograms are of the members as they are, not held out."""
    members, most_axes = points[rows], MOST_WIDE_AXES if is_sketch else None
    manifold = fit_manifold(members, group, floors, params.variance_threshold, most_axes)
    if is_sketch:
        coordinates, squares = manifold.locate(members)
    else:
        coordinates, squares = locate_as_fresh(members, manifold, floors)
    axis_floors = manifold.basis**2 @ floors.rounding
    coordinates = np.ascontiguousarray(coordinates.T)
    marginals = fit_histograms(coordinates, axis_floors)
    log_likelihood = _log_density(marginals, coordinates)

    # Counting constant features would give the shell a volume that no point can reach, and more
    # of it to one cluster than to another.
    distance, codimension, rank = None, 0, len(manifold.basis)
    if rank < points.shape[1]:
        codimension = max(int(floors.varying.sum()) - rank, 1)
        histogram, off_manifold = _fit_distance(squares, manifold, codimension, floors, params)
        distance = histogram.documents()[0]
        log_likelihood += off_manifold

    density = ClusterDensity(
        origin=manifold.origin,
        marginals=marginals.documents(),
        distance=distance,
        codimension=codimension,
        residual_scale=manifold.residual_scale,
        outlier_cutoff=_cutoff(log_likelihood, params.outlier_rate),
    )
    return FittedCluster(rows, manifold, density, log_likelihood)


def _fit_distance(
    squares: Floats, manifold: Manifold, codimension: int, floors: Floors, params: DensityParams
) -> tuple[Histograms, Floats]:
    """The histogram of log squared distance, and each member's log factor off the manifold."""
    scale, log_scale = manifold.residual_scale, 0.0
    if scale is None:
        least = float(np.median(floors.rounding))
    else:
        least = float(np.median((floors.rounding * distance_weights(scale))[scale > 0]))
        log_scale = np.log(scale[scale > 0]).sum()
    # A member exactly on the manifold is taken to be a rounding error away from it.
    logs = np.log(np.maximum(squares, least * max(codimension / 4, 1) / 4))[None]

    # The log of a χ² with m degrees of freedom has a variance near 2/m, and near zero a density
    # of slope m/2, which is level in the data space: finite and sensible on the manifold itself.
    histogram = fit_histograms(logs, np.array([0.1 / codimension]), left_slope=codimension / 2)
    constant, slope = shell_term(np.array([codimension / 1]), params.method == "calibrated")
    logs = np.maximum(logs, histogram.start)
    return histogram, _log_density(histogram, logs) + constant - slope * logs[0] - log_scale


def _log_density(histograms: Histograms, values: Floats) -> Floats:
    """The sum over histograms, each at its own row of `values`."""
    total, each = np.zeros((1, values.shape[1])), np.arange(len(values))
    start, step, _, heights = histograms
    add_histograms(values, each, np.zeros_like(each), start, step, heights, total)
    return np.asarray(total[0])


def _cutoff(log_likelihood: Floats, rate: float) -> float:
    """The level that `rate` of fresh points fall below: the i-th lowest of n has i / (n + 1)."""
    if rate == 0:
        return -LARGEST_VALUE
    ordered = np.sort(log_likelihood)
    rank = rate * (len(ordered) + 1)
    if rank >= 1:
        return float(np.interp(rank - 1, np.arange(len(ordered)), ordered))
    lowest = ordered[: max(len(ordered) // 4, 2)]  # too few members to see it: assume a tail
    return float(ordered[0] + max(np.mean(lowest[-1] - lowest), SOFTEST_TAIL) * np.log(rank))
