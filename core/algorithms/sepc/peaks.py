"""Where a box's rows congregate in each feature."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints, Mask
from core.numerics.parallel import kernel

TAIL_ROWS = 2
"""So few rows on the flanks are the cluster's own tail, and no background."""
CLEAR_PEAK = 3
"""Times a level background, for a peak to be more than its noise."""
ALONE = 0.02
"""With no background, a peak's flanks may hold this share of its rows: about a normal tail."""
LEVEL = 2.5
"""A background is as dense near the peak as farther out, within this factor. A tail is not."""


class Peaks(NamedTuple):
    """(d,) each, of a feature's fullest window of the cluster width."""

    share: Floats
    center: Floats
    spread: Floats
    height: Floats
    """Its rows over those in as wide a window of the background. Infinite if there is none."""
    is_clear: Mask
    """Whether it stands alone, or high over a background: not just the middle of a wide spread."""


def congregation(points: Floats, violated: Ints, width: float) -> Peaks:
    """A row that `violated` one feature's bounds counts for that feature alone."""
    counted = (violated == -1) | (violated == np.arange(points.shape[1])[:, None])
    columns = np.sort(np.where(counted, points.T, np.inf), axis=1)
    return Peaks(*_fullest_windows(np.ascontiguousarray(columns), counted.sum(axis=1), width))


@kernel
def _fullest_windows(
    columns: Floats, sizes: Ints, width: float
) -> tuple[Floats, Floats, Floats, Floats, Mask]:
    shares, centers, spreads, heights = np.zeros((4, len(columns)))
    is_clear = np.zeros(len(columns), np.bool_)
    for j in range(len(columns)):
        values, start, fullest, most = columns[j, : sizes[j]], 0, 0, 0
        for end in range(len(values)):
            while values[end] - values[start] > width:
                start += 1
            if end + 1 - start > most:
                fullest, most = start, end + 1 - start
        if most:
            apart = np.abs(values - values[fullest + most // 2])
            near = values[apart <= width]  # the paper's sheath, at its widest
            inner = (apart <= 2 * width).sum() - len(near)
            outer = (apart <= 3 * width).sum() - len(near) - inner
            is_level = max(inner, outer) <= LEVEL * (min(inner, outer) - TAIL_ROWS)
            flanks = (inner + outer) / 2 if is_level else 0.0
            # As many background rows lie evenly within the sheath, and add to its variance.
            background = min(flanks / len(near), 0.5)
            own = (near.var() - background * width**2 / 3) / (1 - background)
            shares[j], centers[j], heights[j] = most / len(values), near.mean(), most / (flanks / 2)
            spreads[j] = np.sqrt(max(own, near.var() / 4))
            is_clear[j] = heights[j] > CLEAR_PEAK if is_level else inner <= ALONE * most
    return shares, centers, spreads, heights, is_clear
