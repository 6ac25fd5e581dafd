"""What SEPC does with boxes once it has them: fill, regrow, merge and arbitrate."""

import numpy as np
from scipy.special import ndtri

from core.algorithms.sepc.peaks import congregation
from core.algorithms.sepc.trials import Box
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    Mask,
    column_moments,
    rows_by_label,
    spaced_rows,
)
from core.numerics.geometry import squared_distances
from core.numerics.parallel import kernel, map_blocks
from core.progress import Progress

REGROWTHS = 4
"""Each takes in the tails that the last one cut off."""
CONGREGATING_SHARE = 0.5
"""Members congregate in a dimension if a window of the cluster width holds this share of them."""
MISSED_SHARE = 2e-5
"""Of a normal cluster, that falls outside its regrown box."""
EXAMINED_MEMBERS = 1000
"""Enough to place a mean to a thirtieth of a deviation."""
NEARLY_ALL = 0.8
"""Of a box's dimensions or rows. The rest allows for those that it took up by chance."""
ALIKE = 0.5
"""Two groups lie alike in a feature if their means are within this many deviations."""
LANDMARKS = 256
"""Members that stand for a cluster when leftover rows look for the nearest."""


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
        peaks = congregation(points[rows], violated[rows], width)
        # In a box of few dimensions the members are outnumbered, and show only as a peak.
        kept = np.isin(np.arange(points.shape[1]), box.dimensions) & peaks.is_clear
        tight = np.flatnonzero(peaks.share > np.where(kept, beta, max(beta, CONGREGATING_SHARE)))
        if not len(tight):
            return None
        centers, spreads, heights = peaks.center[tight], peaks.spread[tight], peaks.height[tight]
        # Out to where nearly every member is inside, or where the background becomes likelier.
        deviations = np.minimum(
            -ndtri(MISSED_SHARE / 2 / len(tight)), _level_at(spreads, heights, width)
        )
        reach = deviations * np.sqrt(spreads**2 + floor[tight])
        box = Box(tight, centers - reach, centers + reach)
    return box


def _level_at(spreads: Floats, heights: Floats, width: float) -> Floats:
    """The number of deviations at which each normal peak sinks to the background, at least 2."""
    with np.errstate(divide="ignore"):
        return np.asarray(
            np.sqrt(np.maximum(2 * np.log(heights * width / (spreads * np.sqrt(2 * np.pi))), 4))
        )


def merged(first: Box, second: Box, members: tuple[Floats, Floats]) -> Box | None:
    """One box for two that are near-identical (section 5.2), or None.

    They are if they share nearly all their dimensions, and their `members` lie alike in those.
    Overlapping ranges are not enough: boxes that only lie side by side have those too.
    """
    shared, a, b = np.intersect1d(first.dimensions, second.dimensions, return_indices=True)
    if len(shared) < NEARLY_ALL * max(len(first.dimensions), len(second.dimensions)):
        return None
    (mean, variance), (other_mean, other_variance) = (column_moments(m[:, shared]) for m in members)
    alike = (mean - other_mean) ** 2 <= ALIKE**2 * (variance + other_variance) / 2
    if (
        alike.mean() < NEARLY_ALL
        or (first.low[a] > second.high[b]).any()
        or (second.low[b] > first.high[a]).any()
    ):
        return None
    low, high = np.minimum(first.low[a], second.low[b]), np.maximum(first.high[a], second.high[b])
    return Box(shared, low, high)


def is_intersection(position: int, boxes: list[Box], inside: Mask) -> bool:
    """Whether a box is only where others overlap. That scores well, and says nothing new."""
    held = inside[inside[:, position]].mean(axis=0) >= NEARLY_ALL
    around = [box.dimensions for k, box in enumerate(boxes) if held[k] and k != position]
    if len(around) < 2:
        return False
    return bool(np.isin(boxes[position].dimensions, np.concatenate(around)).mean() >= NEARLY_ALL)


def first_box(inside: Mask) -> Ints:
    return np.where(inside.any(axis=1), inside.argmax(axis=1), OUTLIER)


def likeliest_box(
    points: Floats, boxes: list[Box], inside: Mask, extent: Floats, sizes: Ints
) -> Ints:
    """A row in several boxes goes to the likeliest: normal in its dimensions, uniform elsewhere."""
    labels, contested = first_box(inside), np.flatnonzero(inside.sum(axis=1) > 1)
    odds = np.full((len(contested), len(boxes)), -np.inf)
    for k, (dimensions, low, high) in enumerate(boxes):
        rows = np.flatnonzero(inside[contested, k])
        spread = (high - low) / (-2 * ndtri(MISSED_SHARE / 2 / len(dimensions)))
        scores = (points[np.ix_(contested[rows], dimensions)] - (low + high) / 2) / spread
        peak = np.log(extent[dimensions] / (spread * np.sqrt(2 * np.pi))).sum()
        odds[rows, k] = np.log(sizes[k] + 1) + peak - (scores**2).sum(axis=1) / 2
    labels[contested] = odds.argmax(axis=1)
    return labels


def landmarks_of(points: Floats, boxes: list[Box], labels: Ints) -> dict[int, Floats]:
    """For each box that has members: some of them, in its dimensions."""
    return {
        k: points[np.ix_(members[spaced_rows(len(members), LANDMARKS)], boxes[k].dimensions)]
        for k, members in enumerate(rows_by_label(labels, len(boxes)))
        if len(members)
    }


def nearest_box(points: Floats, rows: Ints, boxes: list[Box], landmarks: dict[int, Floats]) -> Ints:
    """For each of `rows`, the box with the nearest landmark: by mean square, in its dimensions."""

    def nearest(block: slice) -> Ints:
        some = points[rows[block]]
        distances = np.full((len(boxes), len(some)), np.inf)
        for k, members in landmarks.items():
            to_each = squared_distances(some[:, boxes[k].dimensions], members)
            distances[k] = to_each.min(axis=1) / members.shape[1]
        return np.asarray(distances.argmin(axis=0))

    return np.concatenate([rows[:0], *map_blocks(nearest, len(rows), LANDMARKS)])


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
