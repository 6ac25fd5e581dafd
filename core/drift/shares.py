"""The one test: whether two shares of rows differ by more than a tolerance."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, rel_entr

from core.numerics.arrays import Floats


class Shares(NamedTuple):
    """Shares in the reference and in the batch, and the rows that they are of. All broadcast."""

    expected: Floats
    n_expected: Floats
    found: Floats
    n_found: Floats

    @classmethod
    def of_counts(cls, expected: Floats, n: Floats, found: Floats, m: Floats) -> "Shares":
        """`expected` of `n` rows, and `found` of `m`."""
        return cls(_ratio(expected, n).clip(0, 1), n, _ratio(found, m).clip(0, 1), m)

    def pooled(self) -> "Shares":
        """Over the groups of the first axis, weighted alike on both sides (Cochran, 1954).

        So a change in the groups' sizes alone changes neither share.
        """
        n, m = self.n_expected, self.n_found
        weights = _ratio(n * m, n + m)
        weights = _ratio(weights, weights.sum(axis=0))

        def effective(sizes: Floats) -> Floats:
            return _ratio(np.ones(1), _ratio(weights**2, sizes).sum(axis=0))

        expected, found = ((weights * p).sum(axis=0).clip(0, 1) for p in self[::2])
        return Shares(expected, effective(n), found, effective(m))

    @property
    def effect(self) -> Floats:
        """Cohen's h: positive if the share has risen. Its error does not depend on the share."""
        return _angle(self.found) - _angle(self.expected)

    def evidence(self, tolerance: Floats | float = 0) -> Floats:
        """In standard errors, that the effect exceeds `tolerance` either way.

        It is the root of the likelihood ratio statistic of two binomials, once the batch's share
        is moved `tolerance` nearer. Unlike a normal approximation, that holds for rare events.
        """
        p, n, _, m = self
        q = np.sin((_angle(self.found) - self.effect.clip(-tolerance, tolerance)) / 2) ** 2
        common = _ratio(n * p + m * q, n + m).clip(1e-15, 1 - 1e-15)
        deviance = 2 * (n * _divergence(p, common) + m * _divergence(q, common))
        return np.asarray(np.sqrt(deviance.clip(min=0)))


def threshold(false_alarms: float, n_tests: int) -> float:
    """The evidence that any of so many tests reaches by chance at most this often (Bonferroni)."""
    return float(-ndtri(false_alarms / (2 * max(n_tests, 1))))


def _angle(share: Floats) -> Floats:
    return np.asarray(2 * np.arcsin(np.sqrt(share)))


def _divergence(p: Floats, q: Floats) -> Floats:
    return np.asarray(rel_entr(p, q) + rel_entr(1 - p, 1 - q))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.asarray(np.where(bottom > 0, top, 0) / np.where(bottom > 0, bottom, 1))
