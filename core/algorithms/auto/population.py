"""Whether the rows are one population, however skewed or correlated its columns.

That is taken to mean: no column has two modes, and once each is replaced by the normal scores of
its ranks, the rows are told best as a single ellipsoid.
"""

from itertools import combinations, product

import numpy as np
from numpy.random import Generator
from scipy.special import chdtrc, ndtri

from core.algorithms.auto.straightening import FEW_VALUES
from core.algorithms.auto.student import Estimator, Terms
from core.data.categories import UNKNOWN, Coding
from core.description.metrics import contingency
from core.numerics.arrays import Floats, Ints, sample_points
from core.numerics.geometry import axes_above_noise, exact_dimension, principal_axes
from core.seeding import k_means

TESTED_ROWS = 2000
"""Enough to show a mode of a few percent. More would find fault with every real column."""
TESTED_AXES = 10
"""Wider rows are tested on their leading axes, where a mixture can afford its parameters."""
MOST_COLUMNS_FOR_MODES = 200
"""Among more, some column has two modes whatever the rows as a whole do."""
AMPLE_ROWS_PER_COLUMN = 10
"""The usual rule for a covariance to be estimated well."""
AMPLE_ROWS = 300
"""With fewer rows than both ask, related columns may be groups that the test cannot resolve."""
FLAG_VALUES = 5
"""A column with so few values marks groups by itself, if other columns depend on it."""
MIXTURE_COUNTS = (2, 4)
"""Two alone can miss groups that lie evenly around their center."""
FREEDOMS = (4, 10, 200)
"""Heavy tails and all but normal ones, so that a mixture gains nothing by mending the tails."""
EM_STEPS = 25
"""More than the views take: this compares likelihoods, and not only labels."""
RIDGE = 1e-3
"""Of a column's variance: only enough to keep a covariance invertible."""
FALSE_VALLEY = 0.02
"""A bound on the chance that a histogram of some column shows a valley that is not there."""
VALLEY_BINS = 12
"""Half and four times as many are tried too, for wide valleys and for narrow ones."""
LEVEL_SCATTER = 7
"""The halves of n uniform values lie √12 deviations apart, and seldom this over √n more."""
FALSE_DEPENDENCE = 0.001
"""A bound on the chance that some pair of independent features seems dependent."""
LEAST_TESTED = 10
"""Rarer values would make χ² large by chance."""


def is_one_population(points: Floats, rng: Generator) -> bool:
    sample = sample_points(points, TESTED_ROWS, rng)
    if dimension := exact_dimension(sample):
        sample = sample @ principal_axes(sample).directions[:dimension].T
    columns = [column for column in sample.T if np.ptp(column) > 0]
    if not columns:
        return True
    n_rows, width = len(sample), len(columns)
    if width <= MOST_COLUMNS_FOR_MODES and any(has_two_modes(each, width) for each in columns):
        return False

    values = np.column_stack(columns)
    scores = _normal_scores(values.T, rng)
    _, variances, axes, total = principal_axes(scores)
    related = axes_above_noise(variances[: min(TESTED_AXES, width - 1)], total, n_rows, width)
    few_rows = n_rows < min(AMPLE_ROWS_PER_COLUMN * width, AMPLE_ROWS)
    if related and (few_rows or any(len(np.unique(each)) <= FLAG_VALUES for each in columns)):
        return False
    if few_rows or (width > TESTED_AXES and not related):
        return True
    # Ranks take out any skew, but bend the tails that heavy-tailed columns share.
    frame = axes[:related].T if width > TESTED_AXES else np.eye(width)
    return not all(_is_mixture(rows @ frame, rng) for rows in (scores, _standard(values)))


def categories_mark_groups(points: Floats, coding: Coding, rng: Generator) -> bool:
    """Whether some categorical feature depends on another feature, by Pearson's χ²."""
    sample = sample_points(points, TESTED_ROWS, rng)
    codes = list(coding.codes(sample).T)
    numbers = np.delete(sample, coding.columns, axis=1).T[:MOST_COLUMNS_FOR_MODES]
    quarters = [np.digitize(each, np.quantile(each, [0.25, 0.5, 0.75])) for each in numbers]
    pairs = [*combinations(codes, 2), *product(codes, quarters)]
    return any(_chance_of_dependence(*pair) < FALSE_DEPENDENCE / len(pairs) for pair in pairs)


def _chance_of_dependence(first: Ints, second: Ints) -> float:
    """That independent columns would seem as dependent as these."""
    known = (first != UNKNOWN) & (second != UNKNOWN)
    table = contingency(first[known], second[known], first.max() + 1, second.max() + 1)
    table = table[table.sum(axis=1) >= LEAST_TESTED][:, table.sum(axis=0) >= LEAST_TESTED]
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 1
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
    return float(chdtrc(freedom, ((table - expected) ** 2 / expected).sum()))


def has_two_modes(values: Floats, n_columns: int) -> bool:
    return _has_valley(values, n_columns) or _has_distant_halves(values, n_columns)


def _has_distant_halves(values: Floats, n_columns: int) -> bool:
    """For rows too few to show a valley: whether a cut parts them more than it would level ones."""
    ordered, n_rows = np.sort(_standard(values)), len(values)
    if len(np.unique(ordered)) <= FEW_VALUES:
        return False
    sizes, sums = np.arange(1, n_rows), np.cumsum(ordered)[:-1]
    between = sums**2 / (sizes * (n_rows - sizes))
    between[np.minimum(sizes, n_rows - sizes) < max(n_rows // 5, 5)] = 0
    below, above = np.split(ordered, [between.argmax() + 1])
    level = np.sqrt(12) + (LEVEL_SCATTER + np.log(n_columns)) / np.sqrt(n_rows)
    return bool(above.mean() - below.mean() > level * max(below.std(), above.std()))


def _has_valley(values: Floats, n_columns: int) -> bool:
    """Whether some stretch of values is clearly sparser than stretches on both sides of it."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return False
    # Each distinct value spreads over the smallest gap, so a grid of values has no holes.
    half_gap = np.diff(distinct).min() / 2
    corners = np.column_stack([distinct - half_gap, distinct + half_gap]).ravel()
    below = np.repeat(np.append(0, np.cumsum(counts)), 2)[1:-1]
    for trimmed in (0, 0.01, 0.1):
        low, high = np.interp([trimmed * len(values), (1 - trimmed) * len(values)], below, corners)
        for n_bins in (VALLEY_BINS // 2, VALLEY_BINS, 4 * VALLEY_BINS):
            bins = np.diff(np.interp(np.linspace(low, high, n_bins + 1), corners, below))
            rim = np.minimum(np.maximum.accumulate(bins), np.maximum.accumulate(bins[::-1])[::-1])
            errors = -ndtri(FALSE_VALLEY / (n_bins**2 * n_columns))  # a test for each two bins
            if (rim - bins > errors * np.sqrt(rim + bins)).any():
                return True
    return False


def _normal_scores(columns: Floats, rng: Generator) -> Floats:
    """(n, d) from (d, n). Ties are broken at random, so that a pile of equal values is no mode."""
    n_rows, tie_breaks = columns.shape[1], rng.random(columns.shape)
    order = columns.argsort(axis=1)  # many times quicker than by two keys
    has_ties = (np.diff(np.take_along_axis(columns, order, axis=1)) == 0).any(axis=1)
    order[has_ties] = np.lexsort((tie_breaks[has_ties], columns[has_ties]))
    scores = np.empty((n_rows, len(columns)))
    np.put_along_axis(scores.T, order, ndtri((np.arange(n_rows) + 0.5) / n_rows), axis=1)
    return scores


def _standard(values: Floats) -> Floats:
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0))


def _is_mixture(scores: Floats, rng: Generator) -> bool:
    """Whether several ellipsoids, of one shape or each of its own, beat one by Schwarz's rule."""
    scores, (n_rows, width) = _standard(scores), scores.shape
    terms = Terms.of(scores, width)

    def log_likelihood(count: int, own_share: float) -> float:
        labels = k_means(scores, count, rng)
        fits = (Estimator(np.full(width, RIDGE), own_share, each, EM_STEPS) for each in FREEDOMS)
        return max(each.fit(terms, labels).log_likelihood(terms) for each in fits)

    single = log_likelihood(1, 0.0)
    for own_share, shape_parameters in ((0.0, 0), (1.0, width * (width + 1) / 2)):
        for count in MIXTURE_COUNTS:
            penalty = (count - 1) * (width + 1 + shape_parameters) * np.log(n_rows) / 2
            if log_likelihood(count, own_share) - penalty > single:
                return True
    return False
