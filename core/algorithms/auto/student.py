"""A mixture of Student t densities whose covariances lean on the pooled one, fitted by EM.

A cluster's moments and a row's distances are both linear in the products of the row's columns, so
each half of a step is one matrix product. It is taken in single precision, which is ample for
columns of about unit variance with a ridge.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from core.data.categories import PRIOR_ROWS
from core.numerics.arrays import Floats, Ints, Reals
from core.numerics.parallel import kernel
from core.numerics.products import combine, weighted_sums

LOG_LEAST_ODDS = -40.0
"""Smaller odds are raised to this: arithmetic near underflow is many times slower."""
NO_ROWS = 1e-9
"""Added to each cluster's size, so that an empty one divides nothing by zero."""


class Terms(NamedTuple):
    """n rows, which run along the last axis."""

    products: Reals
    """((d + 1)(d + 2) / 2, n): the lower triangle of z·zᵀ, where z is 1 and then the numbers."""
    indicators: Reals
    """(m, n): of each value of the categorical features."""

    @classmethod
    def of(cls, points: Floats, width: int) -> "Terms":
        """Columns beyond the first `width` indicate categories."""
        columns = np.ascontiguousarray(points.T, np.float32)
        return cls(_products(columns[:width]), columns[width:])


class Students(NamedTuple):
    forms: Reals
    """(k, q): each squared Mahalanobis distance, as coefficients of `Terms.products`."""
    log_factors: Floats
    """(k,): the log of prior over volume."""
    log_chances: Reals
    """(k, m): of each value of the categorical features."""
    freedom: int
    width: int

    def posteriors(self, terms: Terms) -> Reals:
        """(k, n)."""
        return _expect(self, terms)[0]

    def labels(self, terms: Terms) -> Ints:
        return _likeliest(self, terms)

    def log_likelihood(self, terms: Terms) -> float:
        """Of all the rows together."""
        power, squares = (self.freedom + self.width) / 2, combine(self.forms, terms.products)
        joint = self.log_factors[:, None] + self.log_chances @ terms.indicators
        joint -= power * np.log1p(squares.clip(0) / self.freedom)
        best = joint.max(axis=0)
        constant = gammaln(power) - gammaln(self.freedom / 2)
        constant -= self.width / 2 * np.log(self.freedom * np.pi)
        return float(np.sum(best + np.log(np.exp(joint - best).sum(axis=0)) + constant))


class Estimator(NamedTuple):
    ridge: Floats
    """(d,), added to every cluster's variances."""
    own_share: float
    """Of a large cluster's covariance. The rest is the pooled one."""
    freedom: int
    steps: int

    def fit(self, terms: Terms, labels: Ints) -> Students:
        """EM from these labels (Peel and McLachlan, 2000)."""
        posteriors = np.arange(labels.max() + 1)[:, None] == labels
        return _iterate(self, terms, posteriors.astype(np.float32))


@kernel
def _products(columns: Reals) -> Reals:
    width, n_rows = columns.shape
    products = np.empty(((width + 1) * (width + 2) // 2, n_rows), np.float32)
    ones, at = np.ones(n_rows, np.float32), 0
    for a in range(width + 1):
        for b in range(a + 1):
            first, second = columns[a - 1] if a else ones, columns[b - 1] if b else ones
            product = products[at]
            for i in range(n_rows):
                product[i] = first[i] * second[i]
            at += 1
    return products


@kernel
def _iterate(estimator: Estimator, terms: Terms, posteriors: Reals) -> Students:
    mixture = _maximise(estimator, terms, posteriors, posteriors)
    for _ in range(estimator.steps - 1):
        posteriors, weights = _expect(mixture, terms)
        mixture = _maximise(estimator, terms, posteriors, weights)
    return mixture


@kernel
def _likeliest(mixture: Students, terms: Terms) -> Ints:
    remoteness = _remoteness(mixture, terms)[1]
    labels, least = np.zeros(remoteness.shape[1], np.int64), remoteness[0]
    for k in range(1, len(remoteness)):
        own = remoteness[k]
        for i in range(len(own)):
            labels[i] = k if own[i] < least[i] else labels[i]
            least[i] = own[i] if own[i] < least[i] else least[i]
    return labels


@kernel
def _remoteness(mixture: Students, terms: Terms) -> tuple[Reals, Reals]:
    """ν + distance², and p(row, cluster) to the power −2 / (ν + d), up to a factor: (k, n) both.

    The latter is a multiple of the former, so comparing clusters takes no logarithm.
    """
    power, freedom = (mixture.freedom + mixture.width) / 2, np.float32(mixture.freedom)
    squares = combine(mixture.forms, terms.products)
    remoteness = np.empty_like(squares)
    for k in range(len(squares)):
        square, own = squares[k], remoteness[k]
        factor = np.float32(np.exp(-mixture.log_factors[k] / power))
        for i in range(len(own)):
            square[i] = square[i] + freedom if square[i] > 0 else freedom
            own[i] = factor * square[i]
    if len(terms.indicators):
        logs = combine(mixture.log_chances, terms.indicators)
        for i in range(logs.shape[1]):
            best = logs[0, i]
            for k in range(len(logs)):
                best = max(best, logs[k, i])
            for k in range(len(logs)):
                remoteness[k, i] *= np.exp(min((best - logs[k, i]) / power, -LOG_LEAST_ODDS))
    return squares, remoteness


@kernel
def _expect(mixture: Students, terms: Terms) -> tuple[Reals, Reals]:
    """The posteriors, and the rows' weights in the next fit, small in the tails: (k, n) both."""
    weights, odds = _remoteness(mixture, terms)
    exponent, (count, n_rows) = mixture.freedom + mixture.width, odds.shape
    least, total = odds[0].copy(), np.zeros(n_rows, np.float32)
    for k in range(1, count):
        own = odds[k]
        for i in range(n_rows):
            least[i] = own[i] if own[i] < least[i] else least[i]
    floor, roots = np.float32(np.exp(LOG_LEAST_ODDS / exponent)), np.empty(n_rows, np.float32)
    for k in range(count):
        own = odds[k]
        for i in range(n_rows):
            root = np.sqrt(least[i] / own[i])
            roots[i] = root if root > floor else floor
        _raise(roots, exponent, own)
        for i in range(n_rows):
            total[i] += own[i]
    for k in range(count):
        own, weight = odds[k], weights[k]
        for i in range(n_rows):
            own[i] /= total[i]
            weight[i] = own[i] * np.float32(exponent) / weight[i]
    return odds, weights


@kernel
def _raise(bases: Reals, exponent: int, powers: Reals) -> None:
    """By repeated squaring, which vectorises where `**` does not. `bases` is overwritten."""
    powers.fill(1)
    while exponent:
        if exponent % 2:
            for i in range(len(bases)):
                powers[i] *= bases[i]
        exponent //= 2
        if exponent:
            for i in range(len(bases)):
                bases[i] *= bases[i]


@kernel
def _maximise(estimator: Estimator, terms: Terms, posteriors: Reals, weights: Reals) -> Students:
    (count, n_rows), width = posteriors.shape, len(estimator.ridge)
    sizes = weighted_sums(posteriors, terms.products[:1])[:, 0].astype(np.float64) + NO_ROWS
    means, scatters, pooled = _centered(weighted_sums(weights, terms.products), width)
    forms, log_factors = np.empty((count, len(terms.products)), np.float32), np.empty(count)
    for k in range(count):
        share, covariance = estimator.own_share * sizes[k] / (sizes[k] + width), scatters[k]
        of_own, of_pooled = share / sizes[k], (1 - share) / n_rows
        for a in range(width):
            for b in range(a + 1):
                covariance[a, b] = of_own * covariance[a, b] + of_pooled * pooled[a, b]
        log_volume = _fill_form(means[k], covariance, estimator.ridge, forms[k])
        log_factors[k] = np.log(sizes[k] / n_rows) - log_volume

    log_chances = weighted_sums(posteriors, terms.indicators)
    for value in range(len(terms.indicators)):
        usual = (log_chances[:, value].sum() + 1) / n_rows
        for k in range(count):
            chance = (log_chances[k, value] + PRIOR_ROWS * usual) / (sizes[k] + PRIOR_ROWS)
            log_chances[k, value] = np.log(chance)
    return Students(forms, log_factors, log_chances, estimator.freedom, width)


@kernel
def _centered(sums: Reals, width: int) -> tuple[Floats, Floats, Floats]:
    """From sums of products: the means, and lower triangles of the scatters and of their sum."""
    means, scatters = np.empty((len(sums), width)), np.empty((len(sums), width, width))
    pooled = np.zeros((width, width))
    for k in range(len(sums)):
        weight, mean = sums[k, 0] + NO_ROWS, means[k]
        for a in range(width):
            row = sums[k, (a + 1) * (a + 2) // 2 :]
            mean[a] = row[0] / weight
            for b in range(a + 1):
                scatters[k, a, b] = row[b + 1] - row[0] * mean[b]
                pooled[a, b] += scatters[k, a, b]
    return means, scatters, pooled


@kernel
def _fill_form(mean: Floats, covariance: Floats, ridge: Floats, form: Reals) -> float:
    """Fill in the squared distance's coefficients, and give half of the log determinant.

    The lower triangle of `covariance` becomes the Cholesky factor L of it plus the ridge. The form
    is then Wᵀ·W, where W = L⁻¹·(−mean, I) whitens z.
    """
    width, factor, log_volume = len(mean), covariance, 0.0
    whitener = np.zeros((width + 1, width))  # transposed, so that every sum runs along a row
    inverses = np.empty(width)
    for a in range(width):
        for b in range(a):
            factor[a, b] = (factor[a, b] - _dot(factor[a], factor[b], 0, b)) * inverses[b]
        left = max(factor[a, a] - _dot(factor[a], factor[a], 0, a), 0.0) + ridge[a]
        inverses[a], log_volume = 1 / np.sqrt(left), log_volume + np.log(left) / 2
        whitener[0, a] = -(mean[a] + _dot(factor[a], whitener[0], 0, a)) * inverses[a]
        for b in range(a):
            whitener[b + 1, a] = -_dot(factor[a], whitener[b + 1], b, a) * inverses[a]
        whitener[a + 1, a] = inverses[a]
    at = 0
    for a in range(width + 1):
        for b in range(a + 1):
            form[at] = _dot(whitener[a], whitener[b], max(a - 1, 0), width) * (1 if a == b else 2)
            at += 1
    return log_volume


@kernel
def _dot(first: Floats, second: Floats, start: int, stop: int) -> float:
    total = 0.0
    for j in range(np.uint64(start), np.uint64(stop)):  # unsigned: none counts from the end
        total += first[j] * second[j]
    return total
