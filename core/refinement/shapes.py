"""Clusters as heavy-tailed ellipsoids: a low-rank manifold plus noise, or along the axes.

All are Student t densities with the same degrees of freedom, so any two partitions of the same rows
can be compared by likelihood. A fixed, wide one stands for the background of outliers.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from core.arrays import Floats, Ints, Mask
from core.geometry import principal_axes
from core.moments import Moments, weighted_moments
from core.refinement.kernels import best_ranks, complete_distances, least_two
from core.resolution import variance_floors

FREEDOM = 4
"""Tails heavy enough that a stray member neither tilts a cluster nor earns one of its own."""
BLOCK_ROWS = 1000
FULL_RANK_UP_TO = 64
REDUCED_RANK = 48
"""In wider data, manifolds are sought within this many principal axes."""
PARAMETER_PRICE = 1.25
"""Nats. A parameter flatters the rows it was fitted to by about one (Akaike); the Bayesian
criterion's price would deny real data the ten or twenty dimensions that its clusters have."""
FEW_ROWS = 8
"""In a cluster this small, the price is double."""
WILD_SHARE = 1e-3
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
    terms: list[Floats]
    """`quadratic_terms` of `points`, in blocks of rows."""
    floor: Floats
    """(d,), added to every cluster's variances."""
    reduced_floor: Floats
    """The same as a covariance within `frame`."""
    background_mean: Floats
    background_variance: Floats
    fee: float
    """For each cluster, in nats: the more rows, the likelier that some few look alike by chance."""

    @classmethod
    def of(cls, points: Floats) -> Self:
        n_rows, width = points.shape
        if width > FULL_RANK_UP_TO:
            frame = principal_axes(points[:: n_rows // 2000 + 1]).directions[:REDUCED_RANK]
        else:
            frame = np.eye(width)
        floor = variance_floors(points).ties
        wild = int(WILD_SHARE * n_rows)
        columns = np.sort(points.T, axis=1)
        low, high = columns[:, wild], columns[:, -1 - wild]
        spread = np.maximum((high - low) ** 2 / 12, points.clip(low, high).var(axis=0))
        fee = 2 * np.log(max(n_rows, 8))
        floors = floor, (frame * floor) @ frame.T
        empty = cls(points, points, frame, [], *floors, (low + high) / 2, spread + floor, fee)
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


class Choice(NamedTuple):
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

    choice: Choice
    coefficients: Floats
    """(k + 1, 2d): the quadratic form along the axes, on `quadratic_terms`."""
    constant: Floats
    directions: Floats
    """All manifolds' axes, each scaled by the share of the form that it takes back."""
    shift: Floats
    owners: Ints
    log_volume: Floats

    def rank(self, terms: Floats, log_prior: Floats) -> Ranking:
        """The best two shapes for each of some rows, given as `quadratic_terms`."""
        width = len(terms) // 2
        # log p = bonus − power · log(ν + Mahalanobis²). A factor on the latter can stand for the
        # bonus, so that only the winners need a logarithm.
        power, bonus = (FREEDOM + width) / 2, log_prior - self.log_volume
        factors = np.exp(-bonus / power)
        distances, coordinates = self.coefficients @ terms, self.directions @ terms[width:]
        complete_distances(distances, self.constant, coordinates, self.shift, self.owners)
        first, second, least = least_two(distances, FREEDOM, factors)
        return Ranking(first, second, factors[first] / least[0], *(-power * np.log(least)))


def fit_shapes(sample: Sample, moments: Moments, family: Family) -> Shapes:
    count, width = moments.mean.shape
    rising, vectors = np.linalg.eigh(_floored(sample, moments))
    variances = rising[:, ::-1]
    choice = _choose(sample, moments, variances, family)
    owners, axes = np.nonzero(np.arange(variances.shape[1]) < choice.rank[:, None])
    taken_back = np.maximum(1 / choice.noise[owners] - 1 / variances[owners, axes], 0)
    directions = (vectors[owners, :, -1 - axes] * np.sqrt(taken_back)[:, None]) @ sample.frame

    mean = np.vstack([moments.mean, sample.background_mean])
    precision = np.empty((count + 1, width))
    along_axes = _axis_variances(sample, moments)
    precision[:-1] = 1 / np.where(choice.axis_parallel[:, None], along_axes, choice.noise[:, None])
    precision[-1] = 1 / sample.background_variance
    # A row stands for any point within the floors of it, which adds to its expected distance.
    blur = precision @ sample.floor - np.bincount(owners, directions**2 @ sample.floor, count + 1)
    return Shapes(
        choice,
        coefficients=np.hstack([precision, -2 * precision * mean]),
        constant=FREEDOM + blur + (precision * mean**2).sum(axis=1),
        directions=directions,
        shift=np.einsum("ij,ij->i", directions, mean[owners]),
        owners=np.ascontiguousarray(owners),
        log_volume=np.append(choice.log_volume, np.log(sample.background_variance).sum() / 2),
    )


def description_cost(sample: Sample, moments: Moments, family: Family) -> Floats:
    """Each group's negative penalised log-likelihood, from its moments alone."""
    variances = np.asarray(np.linalg.eigvalsh(_floored(sample, moments))[:, ::-1], np.float64)
    return _choose(sample, moments, variances, family).cost(moments.size)


def _floored(sample: Sample, moments: Moments) -> Floats:
    return moments.covariance + sample.reduced_floor


def _axis_variances(sample: Sample, moments: Moments) -> Floats:
    return moments.variance + sample.floor


def _choose(sample: Sample, moments: Moments, variances: Floats, family: Family) -> Choice:
    """`variances` are along the principal axes, falling."""
    count, width = moments.mean.shape
    size, own = moments.size, _axis_variances(sample, moments)
    price = PARAMETER_PRICE * (1 + FEW_ROWS / np.maximum(size, 1))
    along_axes = Choice(
        np.ones(count, dtype=np.bool_),
        np.zeros(count, dtype=np.int64),
        np.ones(count),
        np.log(own).sum(axis=1) / 2,
        sample.fee + price * 2 * width,
    )
    variances = np.ascontiguousarray(np.maximum(variances, sample.floor.min()))
    rank, noise, log_volume, n_parameters = best_ranks(
        variances, own.sum(axis=1), width, size, price
    )
    penalty = sample.fee + price * n_parameters
    oriented = Choice(~along_axes.axis_parallel, rank, noise, log_volume, penalty)
    if family != "any":
        return oriented
    simpler = along_axes.cost(size) < oriented.cost(size)
    return Choice(*(np.where(simpler, a, b) for a, b in zip(along_axes, oriented, strict=True)))
