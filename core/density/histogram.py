"""Histograms that are proper densities: smoothed, never zero, and with tails.

Counts are shrunk toward a Student t fitted to the same values, so a small cluster gets nearly that
curve and a large one its own shape. The log density is linear between knots.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from core.model import KNOTS, Histogram
from core.numerics.arrays import Floats, Ints

PRIOR_FREEDOM = 6
"""Tails heavier than a normal curve's, so that a value beyond the members' is no shock."""
PRIOR_COUNT = 8.0
"""Rows that the prior is worth within one smoothing window."""
REACH = 7
"""The knots cover at most this many deviations on each side; values beyond fall in the tails."""
LEAST_REACH = 2.5
"""And at least this many, since a few members understate their range."""
MARGIN_KNOTS = 2
"""Beyond the values on each side, where the density falls towards its tail."""
LEAST_TAIL_SLOPE = 1.0
"""Fall of the log density for each deviation, beyond the knots."""

_KNOT = np.arange(KNOTS)


class Histograms(NamedTuple):
    """A stack of h histograms."""

    start: Floats
    step: Floats
    counts: Ints
    log_density: Floats
    """(h, KNOTS)."""

    def documents(self) -> list[Histogram]:
        return [
            Histogram(start=start, step=step, counts=counts, log_density=log_density)
            for start, step, counts, log_density in zip(*(a.tolist() for a in self), strict=True)
        ]


def fit_histograms(values: Floats, floors: Floats, left_slope: float | None = None) -> Histograms:
    """One histogram for each row of `values`, (h, n), with a variance of at least `floors`, (h,).

    `left_slope` fixes the slope of the log density below the second knot.
    """
    n_values = values.shape[1]
    mean = values.mean(axis=1)
    deviation = np.sqrt(values.var(axis=1) * (1 + 2 / n_values) + floors)
    low = mean - np.clip(mean - values.min(axis=1), LEAST_REACH * deviation, REACH * deviation)
    high = mean + np.clip(values.max(axis=1) - mean, LEAST_REACH * deviation, REACH * deviation)
    step = (high - low) / (KNOTS - 1 - 2 * MARGIN_KNOTS)
    start = low - MARGIN_KNOTS * step
    counts = _count(values, start, step)

    width = (step / deviation)[:, None]  # of a bin, in deviations
    score = ((start - mean) / deviation)[:, None] + width * _KNOT
    prior = (1 + score**2 / (PRIOR_FREEDOM - 1)) ** (-(PRIOR_FREEDOM + 1) / 2)
    expected = n_values * prior / prior.sum(axis=1, keepdims=True)

    # The usual n^(-1/5) bandwidth, in bins, and never finer than the data's own resolution.
    bandwidth = np.maximum(deviation * 0.7 * n_values**-0.2, np.sqrt(3 * floors)) / step
    window = np.exp(-0.5 * ((_KNOT[:, None] - _KNOT) / bandwidth[:, None, None]) ** 2)
    seen, foreseen = np.einsum("hij,shj->shi", window, np.stack([counts, expected]))
    log_density = np.log(prior * (seen + PRIOR_COUNT) / (foreseen + PRIOR_COUNT))

    for end, inner in ((0, 1), (-1, -2)):
        steepest = log_density[:, inner] - LEAST_TAIL_SLOPE * width[:, 0]
        log_density[:, end] = np.minimum(log_density[:, end], steepest)
    if left_slope is not None:
        log_density[:, 0] = log_density[:, 1] - left_slope * step
    log_density -= np.log(_mass(log_density) * step)[:, None]
    return Histograms(start, step, counts, log_density)


def _count(values: Floats, start: Floats, step: Floats) -> Ints:
    bins = ((values - start[:, None]) / step[:, None] + 0.5).clip(0, KNOTS - 1).astype(np.int64)
    bins += KNOTS * np.arange(len(values))[:, None]
    return np.bincount(bins.ravel(), minlength=KNOTS * len(values)).reshape(-1, KNOTS)


def _mass(log_density: Floats) -> Floats:
    """The exact integral, tails included, for knots a unit apart."""
    rise = np.diff(log_density, axis=1)
    higher = np.maximum(log_density[:, :-1], log_density[:, 1:])
    inside = (np.exp(higher) * exprel(-np.abs(rise))).sum(axis=1)
    tails = np.exp(log_density[:, 0]) / rise[:, 0] - np.exp(log_density[:, -1]) / rise[:, -1]
    return np.asarray(inside + tails)
