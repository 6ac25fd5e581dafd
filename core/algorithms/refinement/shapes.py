"""Clusters as heavy-tailed ellipsoids: a low-rank manifold plus noise, or along the axes.

All are Student t densities with the same degrees of freedom, so any two partitions of the same rows
can be compared by likelihood. A fixed, wide one stands for the background of outliers.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from core.algorithms.refinement.kernels import best_ranks, complete_distances, least_two
from core.data.resolution import variance_floors
from core.numerics.arrays import Floats, Ints, Mask
from core.numerics.geometry import principal_axes
from core.numerics.moments import Moments, weighted_moments
from core.numerics.parallel import kernel
from core.numerics.products import combine

FREEDOM = 4
"""Tails heavy enough that a stray member neither tilts a cluster nor earns one of its own."""
BLOCK_ROWS = 1000
"""Ranked at once: their terms stay in a core's cache."""
FULL_RANK_UP_TO = 64
REDUCED_RANK = 48
"""In data wider than `FULL_RANK_UP_TO`, manifolds are sought within this many principal axes:
each step takes every cluster's eigenvectors."""
PARAMETER_PENALTY = 1.25
"""Nats. A parameter's optimism on the rows it was fitted to is about one (Akaike); the Bayesian
criterion's penalty would deny real data the ten or twenty dimensions that its clusters have."""
FEW_ROWS = 8
"""In a cluster this small, the penalty is double."""
TRIMMED_SHARE = 1e-3
"""Of a column's values, at each end, that do not widen the background."""

Family: TypeAlias = Literal["any", "oriented"]
"""`any` lets a cluster lie along the axes instead, where that describes it more briefly."""


@dataclass(frozen=True)
class Sample:
    """The rows on which partitions are compared, and what is fixed about their space."""

    points: Floats
    reduced: Floats
    """`points` along the rows of `frame`."""
    frame: Floats
    """(r, d), orthonormal."""
    terms: list[Floats]
    """`quadratic_terms` of `points`, in blocks of rows."""
    floor: Floats
    """(d,), added to every cluster's variances."""
    reduced_floor: Floats
    """The same as a covariance within `frame`."""
    background_mean: Floats
    background_variance: Floats
    cluster_penalty: float
    """For each cluster, in nats: the more rows, the likelier that some few look alike by chance."""

    @classmethod
    def of(cls, points: Floats) -> Self:
        n_rows, width = points.shape
        if width > FULL_RANK_UP_TO:
            frame = principal_axes(points[:: n_rows // 2000 + 1]).directions[:REDUCED_RANK]
        else:
            frame = np.eye(width)
        floor = variance_floors(points).ties
        trimmed = int(TRIMMED_SHARE * n_rows)
        columns = np.sort(points.T, axis=1)
        low, high = columns[:, trimmed], columns[:, -1 - trimmed]
        spread = np.maximum((high - low) ** 2 / 12, points.clip(low, high).var(axis=0))
        empty = cls(
            points=points,
            reduced=points,
            frame=frame,
            terms=[],
            floor=floor,
            reduced_floor=(frame * floor) @ frame.T,
            background_mean=(low + high) / 2,
            background_variance=spread + floor,
            cluster_penalty=2 * np.log(max(n_rows, 8)),
        )
        return empty.with_points(points)

    def with_points(self, points: Floats) -> Self:
        """Other rows of the same data."""
        reduced = points if len(self.frame) == points.shape[1] else points @ self.frame.T
        blocks = np.array_split(points, max(len(points) // BLOCK_ROWS, 1))
        return replace(self, points=points, reduced=reduced, terms=[*map(quadratic_terms, blocks)])

    def moments(self, labels: Ints, weights: Floats, n_labels: int) -> Moments:
        return Moments(*weighted_moments(self.points, self.reduced, labels, weights, n_labels))

    def __len__(self) -> int:
        return len(self.points)


def quadratic_terms(points: Floats) -> Floats:
    """(2d, n): the squares of `points`, then `points`."""
    width = points.shape[1]
    terms = np.empty((2 * width, len(points)))
    terms[width:] = points.T
    np.square(terms[width:], out=terms[:width])
    return terms


class ShapeChoice(NamedTuple):
    """The shape that describes each of k groups most briefly, and what that costs in nats."""

    axis_parallel: Mask
    rank: Ints
    noise: Floats
    log_volume: Floats
    penalty: Floats

    def cost(self, size: Floats) -> Floats:
        return size * self.log_volume + self.penalty


class Ranking(NamedTuple):
    """For each row. Scores are log p(row, shape), up to one constant."""

    first: Ints
    second: Ints
    weight: Floats
    """In the first shape's next fit: small far out in its tails."""
    best: Floats
    next_best: Floats
    background: Floats


class Shapes(NamedTuple):
    """k clusters and then the background, stacked for scoring."""

    choice: ShapeChoice
    coefficients: Floats
    """(k + 1, 2d): the quadratic form along the axes, on `quadratic_terms`."""
    constant: Floats
    directions: Floats
    """(axes, d): all manifolds' axes, each scaled by the share of the form that it takes back."""
    shift: Floats
    """(axes,): the coordinate of its cluster's mean on each."""
    owners: Ints
    """(axes,): each one's cluster."""
    log_volume: Floats

    def rank(self, terms: Floats, log_prior: Floats) -> Ranking:
        """The best two shapes for each of some rows, given as `quadratic_terms`."""
        return _rank(self, terms, log_prior)


def fit_shapes(sample: Sample, moments: Moments, family: Family) -> Shapes:
    rising, vectors = np.linalg.eigh(moments.covariance + sample.reduced_floor)
    own = moments.variance + sample.floor
    choice = _choose(
        rising, own, moments.size, sample.floor, sample.cluster_penalty, family == "any"
    )
    directions, owners = _manifold_axes(choice, rising, vectors)
    if len(sample.frame) < own.shape[1]:
        directions = directions @ sample.frame
    mean = np.concatenate([moments.mean, sample.background_mean[None]])
    along_axes = np.concatenate([own, sample.background_variance[None]])
    return _stack(choice, mean, along_axes, directions, owners, sample.floor)


def description_cost(sample: Sample, moments: Moments, family: Family) -> Floats:
    """Each group's negative penalised log-likelihood, from its moments alone."""
    rising = np.asarray(np.linalg.eigvalsh(moments.covariance + sample.reduced_floor), np.float64)
    own = moments.variance + sample.floor
    choice = _choose(
        rising, own, moments.size, sample.floor, sample.cluster_penalty, family == "any"
    )
    return choice.cost(moments.size)


@kernel
def _choose(
    rising: Floats,
    own: Floats,
    sizes: Floats,
    floor: Floats,
    cluster_penalty: float,
    any_family: bool,
) -> ShapeChoice:
    """From the variances along the principal axes, (k, r), and along the features, (k, d)."""
    (count, width), least = own.shape, floor.min()
    falling, totals, per_parameter = np.empty(rising.shape), np.empty(count), np.empty(count)
    for k in range(count):
        for axis in range(rising.shape[1]):
            falling[k, axis] = max(rising[k, -1 - axis], least)
        totals[k], per_parameter[k] = (
            own[k].sum(),
            PARAMETER_PENALTY * (1 + FEW_ROWS / max(sizes[k], 1)),
        )
    rank, noise, log_volume, n_parameters = best_ranks(falling, totals, width, sizes, per_parameter)
    axis_parallel, penalty = np.zeros(count, np.bool_), np.empty(count)
    for k in range(count):
        penalty[k] = cluster_penalty + per_parameter[k] * n_parameters[k]
        box_volume, box_penalty = (
            _log_volume(own[k]),
            cluster_penalty + per_parameter[k] * 2 * width,
        )
        saving = sizes[k] * (log_volume[k] - box_volume) + penalty[k] - box_penalty
        if any_family and saving > 0:
            axis_parallel[k], rank[k], noise[k] = True, 0, 1
            log_volume[k], penalty[k] = box_volume, box_penalty
    return ShapeChoice(axis_parallel, rank, noise, log_volume, penalty)


@kernel
def _log_volume(variances: Floats) -> float:
    total = 0.0
    for variance in variances:
        total += np.log(variance)
    return total / 2


@kernel
def _manifold_axes(choice: ShapeChoice, rising: Floats, vectors: Floats) -> tuple[Floats, Ints]:
    """`Shapes.directions` within the frame, and their owners, from each group's eigenvectors."""
    n_axes, at = choice.rank.sum(), 0
    directions, owners = np.empty((n_axes, vectors.shape[1])), np.empty(n_axes, np.int64)
    for k in range(len(rising)):
        for axis in range(choice.rank[k]):
            taken_back = max(1 / choice.noise[k] - 1 / rising[k, -1 - axis], 0)
            for j in range(vectors.shape[1]):
                directions[at, j] = np.sqrt(taken_back) * vectors[k, j, -1 - axis]
            owners[at], at = k, at + 1
    return directions, owners


@kernel
def _stack(
    choice: ShapeChoice, mean: Floats, own: Floats, directions: Floats, owners: Ints, floor: Floats
) -> Shapes:
    """`mean` and the variances along the features, `own`, are (k + 1, d): the background's last.

    A row stands for any point within the floors of it, which adds to its expected distance.
    """
    count, width = len(mean) - 1, mean.shape[1]
    coefficients, constant = np.empty((count + 1, 2 * width)), np.full(count + 1, float(FREEDOM))
    log_volume, shift = np.empty(count + 1), np.zeros(len(owners))
    for k in range(count + 1):
        along_axes = k == count or choice.axis_parallel[k]
        log_volume[k] = choice.log_volume[k] if k < count else _log_volume(own[k])
        for j in range(width):
            precision = 1 / (own[k, j] if along_axes else choice.noise[k])
            coefficients[k, j], coefficients[k, width + j] = precision, -2 * precision * mean[k, j]
            constant[k] += precision * (floor[j] + mean[k, j] ** 2)
    for axis in range(len(owners)):
        for j in range(width):
            constant[owners[axis]] -= directions[axis, j] ** 2 * floor[j]
            shift[axis] += directions[axis, j] * mean[owners[axis], j]
    return Shapes(choice, coefficients, constant, directions, shift, owners, log_volume)


@kernel
def _rank(shapes: Shapes, terms: Floats, log_prior: Floats) -> Ranking:
    width = len(terms) // 2
    # log p = bonus − power · log(ν + Mahalanobis²). A factor on the latter can stand for the
    # bonus, so that only the winners need a logarithm.
    power = (FREEDOM + width) / 2
    factors = np.exp((shapes.log_volume - log_prior) / power)
    distances = np.asarray(combine(shapes.coefficients, terms), np.float64)
    coordinates = np.asarray(combine(shapes.directions, terms[width:]), np.float64)
    complete_distances(distances, shapes.constant, coordinates, shapes.shift, shapes.owners)
    first, second, least = least_two(distances, FREEDOM, factors)
    weights = np.empty(len(first))
    for i in range(len(first)):
        weights[i] = factors[first[i]] / least[0, i]
        for place in range(len(least)):
            least[place, i] = -power * np.log(least[place, i])
    return Ranking(first, second, weights, least[0], least[1], least[2])
