"""The parts of each cluster: compact pieces of it, each with the manifold that it lies along.

Every part has the same noise off its manifold. With its own, a diffuse part of wide data would
take every row that is not close to another.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from core.data.categories import NUMERIC, Coding
from core.data.scaling import LEAST_WITHIN_SHARE
from core.data.terms import term_weights, weigh_terms
from core.density.part_likelihood import PartLikelihood
from core.model import Part, PartSpace
from core.numerics.arrays import (
    LARGEST_VALUE,
    NARROW,
    Floats,
    Ints,
    Points,
    means_by_label,
    renumbered,
    rows_by_label,
    unit_rows,
    winsorise,
)
from core.numerics.geometry import NOISE_MARGIN, ROUND_OFF, falling_eigen, leading_axes
from core.numerics.parallel import map_items
from core.partition import Smoothing
from core.seeding import k_means

FREEDOM = 8
"""Tails heavy enough for real columns. From 3 to 30 the corpus's figures hardly move."""
LEAST_WIDTH = 4
"""Narrower rows get no more parts than these do."""
FAINT_AXIS = 0.1
"""An axis that adds less than this to the noise's variance is not kept."""


class Parts(NamedTuple):
    space: PartSpace
    clusters: list[list[Part]]
    coding: Coding

    def likelihood(self) -> PartLikelihood:
        return PartLikelihood(*self)


class _Shape(NamedTuple):
    """A part without its weight and its categories."""

    origin: Floats
    basis: Floats
    variances: Floats


def fit_parts(
    points: Points, labels: Ints, smoothing: Smoothing, rng: Generator, coding: Coding = NUMERIC
) -> Parts:
    """`labels` run from 0, with none unused and no outliers."""
    if not isinstance(points, np.ndarray):
        return _directions(points, labels)
    width = points.shape[1]
    numbers, narrow = winsorise(coding.numbers(points)), width - len(coding.columns) <= NARROW
    units = _within_deviations(numbers, labels) if narrow else np.ones(width)
    numbers /= units
    compared = coding.beside_indicators(numbers, points)
    clusters = [
        [rows[piece] for piece in _pieces(compared[rows], width, smoothing.fineness, rng)]
        for rows in rows_by_label(labels, labels.max() + 1)
    ]
    fit = _full_shapes if narrow else _low_rank_shapes
    noise, shapes = fit([numbers[rows] for pieces in clusters for rows in pieces], smoothing)
    following, codes = iter(shapes), coding.codes(points)
    overall = coding.chances(codes)

    def parts_of(pieces: list[Ints]) -> list[Part]:
        members = np.concatenate(pieces)
        usual = coding.chances(codes[members], overall)
        return [
            Part(
                weight=len(rows) / len(members),
                chances=coding.chances(codes[rows], usual) if len(pieces) > 1 else usual,
                **next(following)._asdict(),
            )
            for rows in pieces
        ]

    space = PartSpace(noise=noise * units, freedom=FREEDOM)
    return Parts(space, list(map(parts_of, clusters)), coding)


def _within_deviations(points: Floats, labels: Ints) -> Floats:
    """(d,), all positive: a constant feature is given the others' median."""
    residuals = points - means_by_label(points, labels, labels.max() + 1)[labels]
    deviations = np.sqrt(residuals.var(axis=0) + LEAST_WITHIN_SHARE * points.var(axis=0))
    varying = (np.ptp(points, axis=0) > 0) & (deviations > LARGEST_VALUE**-0.9)
    return np.where(varying, deviations, np.median(deviations[varying]) if varying.any() else 1)


def _pieces(members: Floats, width: int, fineness: float, rng: Generator) -> list[Ints]:
    n_rows = len(members)
    count = min(round(fineness * np.sqrt(n_rows / max(width, LEAST_WIDTH))), n_rows // LEAST_WIDTH)
    if count < 2:
        return [np.arange(n_rows)]
    labels = renumbered(k_means(members, count, rng))
    return rows_by_label(labels, labels.max() + 1)


def _full_shapes(pieces: list[Floats], smoothing: Smoothing) -> tuple[float, list[_Shape]]:
    """The noise, and covariances that lean on their mean the more, the fewer rows they rest on."""
    width, noise = pieces[0].shape[1], np.sqrt(smoothing.ridge)
    means = [piece.mean(axis=0) for piece in pieces]
    offsets = [piece - mean for piece, mean in zip(pieces, means, strict=True)]
    scatters = [each.T @ each for each in offsets]
    pooled = np.sum(scatters, axis=0) / sum(map(len, pieces))
    shapes = []
    for size, mean, scatter in zip(map(len, pieces), means, scatters, strict=True):
        own = (1 - smoothing.pooling) * size / (size + width)
        variances, axes = falling_eigen((own * scatter / size + (1 - own) * pooled) / noise**2)
        kept = variances > FAINT_AXIS
        shapes.append(_Shape(mean / noise, axes[kept], 1 + variances[kept]))
    return noise, shapes


def _low_rank_shapes(pieces: list[Floats], smoothing: Smoothing) -> tuple[float, list[_Shape]]:
    """The noise, and each piece's axes that stand out from it (Tipping and Bishop, 1999)."""
    width, sizes = pieces[0].shape[1], np.array([len(piece) for piece in pieces])
    ranks = np.minimum(2 * (sizes - 1) // 3, min(smoothing.most_axes, width // 2))  # rows to spare
    fitted = map_items(lambda k: leading_axes(pieces[k], ranks[k]), range(len(pieces)))
    unexplained = sizes @ [axes.total - axes.variances.sum() for axes in fitted]
    extent = np.mean([axes.mean @ axes.mean + axes.total for axes in fitted])
    noise = max(unexplained / max((sizes - 1 - ranks) @ (width - ranks), 1), ROUND_OFF * extent)
    noise = noise if noise > LARGEST_VALUE**-1.8 else 1
    shapes = []
    for size, (mean, variances, directions, _) in zip(sizes, fitted, strict=True):
        kept = variances > NOISE_MARGIN * noise * (1 + np.sqrt(width / size)) ** 2
        shapes.append(_Shape(mean / np.sqrt(noise), directions[kept], variances[kept] / noise))
    return np.sqrt(noise), shapes


def _directions(points: csr_array, labels: Ints) -> Parts:
    """One part a cluster, with all origins equally long: the cosine alone decides between them.

    At their own lengths, the short mean of a broad topic would be nearest to most texts.
    """
    weights, (n_rows, width) = term_weights(points), points.shape
    means = means_by_label(weigh_terms(points, weights), labels, labels.max() + 1)
    length = np.bincount(labels) @ np.linalg.norm(means, axis=1) / n_rows
    noise = np.sqrt(max(1 - length**2, 1 / n_rows) / width)
    space = PartSpace(noise=np.full(width, noise), freedom=FREEDOM, terms=weights)
    shapes = [
        _Shape(origin, np.zeros((0, width)), np.zeros(0))
        for origin in unit_rows(means) * length / noise
    ]
    return Parts(space, [[Part(weight=1, **shape._asdict())] for shape in shapes], NUMERIC)
