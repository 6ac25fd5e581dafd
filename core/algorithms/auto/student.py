"""A mixture of Student t densities whose covariances lean on the pooled one, fitted by EM."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from core.arrays import Floats, Ints
from core.categories import PRIOR_ROWS


class Membership(NamedTuple):
    posteriors: Floats
    """(k, n)."""
    weights: Floats
    """(k, n): of each row in each cluster's next fit, small far out in its tails."""
    log_likelihood: float
    """A row's mean."""


class Students(NamedTuple):
    means: Floats
    """(k, d)."""
    whiteners: Floats
    """(k, d, d): each covariance's inverse Cholesky factor, transposed."""
    log_factors: Floats
    """(k,): the log of prior over volume."""
    freedom: float
    log_chances: Floats
    """(k, m): of each value of the categorical features."""

    def membership(self, points: Floats) -> Membership:
        width, freedom = self.means.shape[1], self.freedom
        points, indicators = points[:, :width], points[:, width:]
        white = points @ self.whiteners - self.means[:, None] @ self.whiteners
        squares = np.einsum("knd,knd->kn", white, white)
        joint = self.log_factors[:, None] - (freedom + width) / 2 * np.log1p(squares / freedom)
        if indicators.size:
            joint += self.log_chances @ indicators.T
        best = joint.max(axis=0)
        odds = np.exp(joint - best)
        total = odds.sum(axis=0)
        constant = gammaln((freedom + width) / 2) - gammaln(freedom / 2)
        constant -= width / 2 * np.log(freedom * np.pi)
        log_likelihood = float(np.mean(best + np.log(total)) + constant)
        return Membership(odds / total, (freedom + width) / (freedom + squares), log_likelihood)

    def labels(self, points: Floats) -> Ints:
        return np.asarray(self.membership(points).posteriors.argmax(axis=0))


class Estimator(NamedTuple):
    ridge: Floats
    """(d,), added to every cluster's variances. Columns beyond these indicate categories."""
    own_share: float
    """Of a large cluster's covariance. The rest is the pooled one."""
    freedom: float
    steps: int

    def fit(self, points: Floats, labels: Ints) -> Students:
        """EM from these labels (Peel and McLachlan, 2000)."""
        posteriors = np.eye(labels.max() + 1)[:, labels]
        mixture = self._maximise(points, posteriors, np.ones_like(posteriors))
        for _ in range(self.steps - 1):
            mixture = self._maximise(points, *mixture.membership(points)[:2])
        return mixture

    def _maximise(self, points: Floats, posteriors: Floats, weights: Floats) -> Students:
        n_rows, width = len(points), len(self.ridge)
        points, indicators = points[:, :width], points[:, width:]
        sizes, weighted = posteriors.sum(axis=1) + 1e-9, posteriors * weights
        means = weighted @ points / (weighted.sum(axis=1, keepdims=True) + 1e-9)
        offsets = (points - means[:, None]) * np.sqrt(weighted)[:, :, None]
        scatters = offsets.transpose(0, 2, 1) @ offsets
        own = (self.own_share * sizes / (sizes + width))[:, None, None]
        covariances = own * scatters / sizes[:, None, None] + (1 - own) * scatters.sum(0) / n_rows
        factors = np.linalg.cholesky(covariances + np.diag(self.ridge))
        log_volumes = np.log(np.einsum("kii->ki", factors)).sum(axis=1)
        whiteners = np.ascontiguousarray(np.linalg.inv(factors).transpose(0, 2, 1))
        counts = posteriors @ indicators + PRIOR_ROWS * (indicators.mean(axis=0) + 1 / n_rows)
        log_chances = np.log(counts / (sizes[:, None] + PRIOR_ROWS))
        log_factors = np.log(sizes / n_rows) - log_volumes
        return Students(means, whiteners, log_factors, self.freedom, log_chances)
