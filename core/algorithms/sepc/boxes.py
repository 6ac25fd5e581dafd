"""What SEPC does with boxes once it has them: fill, regrow, merge and arbitrate."""

import numpy as np
from scipy.special import ndtri

from core.algorithms.sepc.trials import Box
from core.arrays import OUTLIER, Floats, Ints, Mask
from core.geometry import squared_distances
from core.parallel import kernel, map_blocks
from core.progress import Progress

REGROWTHS = 4
CONGREGATING_SHARE = 0.5
"""Members congregate in a dimension if a window of the cluster width holds this share of them."""
MISSED_SHARE = 2e-5
"""Of a normal cluster, that falls outside its regrown box."""
EXAMINED_MEMBERS = 1000
NEARLY_ALL = 0.8
"""Two clusters are near-identical if they share this much of their dimensions and ranges."""


def contents(points: Floats, boxes: list[Box], progress: Progress) -> Mask:
    """(n, boxes): which rows lie in which."""

    def fill_block(rows: slice) -> Mask:
        progress(rows.start / len(points), "filling the boxes")
        return np.column_stack([violations(points[rows], *box, 1)[0] == 0 for box in boxes])

    return np.concatenate(map_blocks(fill_block, len(points), points.shape[1] // 8))


def regrow(points: Floats, box: Box, width: float, beta: float, floor: Floats) -> Box | None:
    """The box that the members themselves show; None if they congregate nowhere.

    A trial's box cuts off tails and takes up chance dimensions. Each of its dimensions is therefore
    judged on the rows that meet all the others.
    """
    for _ in range(REGROWTHS):
        count, violated = violations(points, *box, 2)
        rows = np.flatnonzero(count <= 1)[: 2 * EXAMINED_MEMBERS]
        shares, centers, spreads = congregation(points[rows], violated[rows], width)
        tight = np.flatnonzero(shares > max(beta, CONGREGATING_SHARE))
        if not len(tight):
            return None
        reach = -ndtri(MISSED_SHARE / 2 / len(tight)) * np.sqrt(spreads[tight] ** 2 + floor[tight])
        box = Box(tight, centers[tight] - reach, centers[tight] + reach)
    return box


def merged(first: Box, second: Box) -> Box | None:
    """One box for two that are near-identical (section 5.2), or None."""
    shared, a, b = np.intersect1d(first.dimensions, second.dimensions, return_indices=True)
    lows, highs = np.array([first.low[a], second.low[b]]), np.array([first.high[a], second.high[b]])
    overlap = highs.min(axis=0) - lows.max(axis=0)
    alike = np.count_nonzero(overlap >= (highs - lows).min(axis=0) / 2)
    most = max(len(first.dimensions), len(second.dimensions))
    if alike < NEARLY_ALL * most or (overlap < 0).any():
        return None
    return Box(shared, lows.min(axis=0), highs.max(axis=0))


def is_intersection(position: int, boxes: list[Box], inside: Mask) -> bool:
    """Whether a box is only where others overlap. That scores well, and says nothing new."""
    held = inside[inside[:, position]].mean(axis=0) >= NEARLY_ALL
    around = [box.dimensions for k, box in enumerate(boxes) if held[k] and k != position]
    if len(around) < 2:
        return False
    return bool(np.isin(boxes[position].dimensions, np.concatenate(around)).mean() >= NEARLY_ALL)


def first_box(inside: Mask) -> Ints:
    return np.where(inside.any(axis=1), inside.argmax(axis=1), OUTLIER)


def likeliest_box(points: Floats, boxes: list[Box], inside: Mask, extent: Floats) -> Ints:
    """A row in several boxes goes to the likeliest: normal in its dimensions, uniform elsewhere."""
    labels, contested = first_box(inside), np.flatnonzero(inside.sum(axis=1) > 1)
    odds = np.full((len(contested), len(boxes)), -np.inf)
    for k, (dimensions, low, high) in enumerate(boxes):
        rows = np.flatnonzero(inside[contested, k])
        spread = (high - low) / (-2 * ndtri(MISSED_SHARE / 2 / len(dimensions)))
        scores = (points[np.ix_(contested[rows], dimensions)] - (low + high) / 2) / spread
        peak = np.log(extent[dimensions] / (spread * np.sqrt(2 * np.pi))).sum()
        odds[rows, k] = np.log(inside[:, k].sum() + 1) + peak - (scores**2).sum(axis=1) / 2
    labels[contested] = odds.argmax(axis=1)
    return labels


def nearest_box(points: Floats, rows: Ints, boxes: list[Box], centers: Floats) -> Ints:
    """For each of `rows`: by mean squared distance from a cluster's center in its dimensions."""
    weights = np.zeros_like(centers)
    for k, box in enumerate(boxes):
        weights[k, box.dimensions] = 1 / len(box.dimensions)

    def nearest(block: slice) -> Ints:
        return np.asarray(squared_distances(points[rows[block]], centers, weights).argmin(axis=1))

    return np.concatenate([rows[:0], *map_blocks(nearest, len(rows), points.shape[1])])


@kernel
def violations(
    points: Floats, dimensions: Ints, low: Floats, high: Floats, enough: int
) -> tuple[Ints, Ints]:
    """The number of bounds that each row breaks, counted up to `enough`, and the last of them."""
    count, violated = np.zeros(len(points), np.int64), np.full(len(points), -1)
    for i in range(len(points)):
        for position, j in enumerate(dimensions):
            if not low[position] <= points[i, j] <= high[position]:
                count[i], violated[i] = count[i] + 1, j
                if count[i] == enough:
                    break
    return count, violated


def congregation(points: Floats, violated: Ints, width: float) -> tuple[Floats, Floats, Floats]:
    """For each feature: the share of rows in its fullest window, and their center and spread.

    A row that `violated` one feature's bounds counts for that feature alone.
    """
    counted = (violated == -1) | (violated == np.arange(points.shape[1])[:, None])
    columns = np.sort(np.where(counted, points.T, np.inf), axis=1)
    return _fullest_windows(np.ascontiguousarray(columns), counted.sum(axis=1), width)


@kernel
def _fullest_windows(columns: Floats, sizes: Ints, width: float) -> tuple[Floats, Floats, Floats]:
    shares, centers, spreads = np.zeros((3, len(columns)))
    for j in range(len(columns)):
        values, start, fullest, most = columns[j, : sizes[j]], 0, 0, 0
        for end in range(len(values)):
            while values[end] - values[start] > width:
                start += 1
            if end + 1 - start > most:
                fullest, most = start, end + 1 - start
        if most:
            middle = values[fullest + most // 2]
            near = values[np.abs(values - middle) <= width]  # the paper's sheath, at its widest
            shares[j], centers[j], spreads[j] = most / len(values), near.mean(), near.std()
    return shares, centers, spreads
