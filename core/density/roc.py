"""The trade between false alarms and misdetections as the odds threshold θ varies (eqs. 17, 18)."""

import numpy as np

from core.model import Roc
from core.numerics.arrays import Floats, Mask

MOST_POINTS = 200
"""Of a stored curve: as many as a chart can show."""
SUREST_LOG_ODDS = 690
"""θ is stored as a float, which ends near e^709."""


def roc_curve(log_odds: Floats, is_positive: Mask, positive_class: str) -> Roc:
    """Both classes must be present. A row is called positive when its odds reach θ."""
    levels, level = np.unique(log_odds.clip(-SUREST_LOG_ODDS, SUREST_LOG_ODDS), return_inverse=True)

    def share_below(rows: Mask) -> Floats:
        counts = np.bincount(level[rows], minlength=len(levels))
        return np.asarray(np.append(0, counts.cumsum()) / rows.sum())

    # One threshold below all the odds, one between each two, and one above, falling.
    thresholds = np.r_[levels[0] - 1, (levels[:-1] + levels[1:]) / 2, levels[-1] + 1][::-1]
    false_alarm, misdetection = 1 - share_below(~is_positive)[::-1], share_below(is_positive)[::-1]
    nearest = int(np.hypot(false_alarm, misdetection).argmin())

    travelled = false_alarm - misdetection  # rises along the curve, so corners are kept
    shown = np.searchsorted(travelled, np.linspace(-1, 1, MOST_POINTS)).clip(max=len(levels))
    shown = np.unique([0, nearest, *shown, *np.maximum(shown - 1, 0)])
    return Roc(
        positive_class=positive_class,
        false_alarm=false_alarm[shown].tolist(),
        misdetection=misdetection[shown].tolist(),
        area=float(np.clip(np.trapezoid(misdetection, false_alarm), 0, 1)),
        threshold=np.exp(thresholds[nearest]),
        threshold_false_alarm=false_alarm[nearest],
        threshold_misdetection=misdetection[nearest],
    )
