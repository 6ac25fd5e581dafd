"""From rows that a fit did not see: how far to trust its odds, and which densities are usual."""

import numpy as np
from scipy.optimize import minimize_scalar

from core.model import Calibration
from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import map_items

TEMPERATURES = np.geomspace(0.5, 1e4, 12)
"""Where the search starts. The pixels of a face overstate log odds hundreds of times."""
LEAST_CHANCE = 1e-6
"""A wrongly labelled row counts as no less likely than this, or it would set the temperature."""
LEVELS = 200
"""Of log density, that are stored. They lie closest among the rarest rows."""
TIED_DIGITS = 9
"""Log densities that agree to so many decimals differ only by round-off."""
NEGLIGIBLE_LOG_ODDS = -100
"""Far below `LEAST_CHANCE`, and far above where an exponential underflows, which is slow."""
SOFTEST_TAIL = 1.0
"""The least scale, in nats, of the tail assumed below the least likely row."""


def log_loss(log_joint: Floats, truth: Ints, temperature: float) -> float:
    """Of log p(x, class), (classes, n)."""
    odds = (log_joint - log_joint.max(axis=0)) / temperature
    np.exp(odds.clip(NEGLIGIBLE_LOG_ODDS, out=odds), out=odds)
    chances = odds[truth, np.arange(len(truth))] / odds.sum(axis=0)
    return float(np.log(1 / chances.clip(LEAST_CHANCE)).mean())


def best_temperature(log_joint: Floats, truth: Ints) -> float:
    """The one of least log loss (Guo et al., 2017), or 1 if that is as good to within a nat."""

    def loss(log_temperature: float) -> float:
        return log_loss(log_joint, truth, np.exp(log_temperature))

    grid = np.log(TEMPERATURES)
    step = grid[1] - grid[0]
    # The floor on chances can give the loss two valleys.
    near = grid[np.argmin(map_items(loss, grid))]
    bounds = max(near - step, grid[0]), near + step
    best = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.02})
    return float(np.exp(best.x)) if len(truth) * (loss(0) - best.fun) > 1 else 1.0


def calibrate(log_density: Floats, temperature: float) -> Calibration:
    """A fresh point falls below the i-th lowest of n rows with a chance of i / (n + 1).

    Rows that tie, to within round-off, share the mean of their ranks.
    """
    levels, counts = np.unique(log_density.round(TIED_DIGITS), return_counts=True)
    shares = (np.cumsum(counts) - (counts - 1) / 2) / (len(log_density) + 1)
    kept = np.unique(
        np.searchsorted(shares, np.linspace(0, 1, LEVELS) ** 2).clip(max=len(shares) - 1)
    )
    return Calibration(
        temperature=temperature, log_densities=levels[kept], typicalities=shares[kept]
    )


def typicality(log_density: Floats, calibration: Calibration) -> Floats:
    """The share of the model's own points that are less likely, with an exponential tail."""
    levels, shares = calibration.log_densities, calibration.typicalities
    lowest = levels[: max(int(np.searchsorted(shares, 0.1)), 2)]
    scale = max((lowest[-1] - lowest).mean(), SOFTEST_TAIL)
    tail = np.exp(np.minimum(log_density - levels[0], 0) / scale)
    return np.asarray(np.interp(log_density, levels, shares) * tail)
