"""Exact nearest neighbours within a sample."""

import numpy as np

from core.numerics.arrays import Floats, Ints, Points, Reals, dense
from core.numerics.parallel import kernel, map_blocks

STRETCH = 64
"""Keys that are compared at once with the worst that a row has kept. Few stretches beat it."""


def nearest_rows(points: Floats, count: int) -> Ints:
    """(n, count): for each row, the nearest others, nearest first. Fewer if there are too few."""
    count = max(min(count, len(points) - 1), 1)
    # The larger 2 x·y − |y|² is, the nearer y is to x.
    others = np.vstack([2 * points.T, -np.einsum("ij,ij->i", points, points)])
    padded = np.column_stack([points, np.ones(len(points))])

    def search_block(rows: slice) -> Ints:
        return _largest(padded[rows] @ others, rows.start, count)

    return np.concatenate(map_blocks(search_block, len(points), len(points)))


def most_similar(points: Points, count: int, signed: bool = True) -> tuple[Ints, Floats]:
    """For each row, the others of greatest inner product with it, and those products: (n, count).

    Unless `signed`, a product counts by its size. Single precision is searched as it is.
    """
    n_rows = points.shape[0]
    count = max(min(count, n_rows - 1), 1)
    others = points.T if isinstance(points, np.ndarray) else points.T.tocsr()

    def search_block(rows: slice) -> tuple[Ints, Floats]:
        products = dense(points[rows] @ others)
        found = _largest(products if signed else np.abs(products, out=products), rows.start, count)
        return found, np.take_along_axis(products, found, axis=1).astype(np.float64)

    found, products = zip(*map_blocks(search_block, n_rows, n_rows), strict=True)
    return np.concatenate(found), np.concatenate(products)


@kernel
def _largest(keys: Reals, first_row: int, count: int) -> Ints:
    """The columns of each row's `count` largest keys, leaving out the row's own."""
    found = np.zeros((len(keys), count), np.int64)
    for i in range(len(keys)):
        row, best = keys[i], np.full(count, _below_largest(keys[i], count + 1), keys.dtype)
        for start in range(0, len(row), STRETCH):
            stretch, worst, any_better = row[start : start + STRETCH], best[-1], False
            for j in range(len(stretch)):
                any_better |= stretch[j] > worst
            if not any_better:
                continue
            for j in range(len(stretch)):
                if stretch[j] > worst and start + j != first_row + i:
                    place = count - 1
                    while place > 0 and best[place - 1] < stretch[j]:
                        best[place], found[i, place] = best[place - 1], found[i, place - 1]
                        place -= 1
                    best[place], found[i, place] = stretch[j], start + j
                    worst = best[-1]
    return found


@kernel
def _below_largest(row: Reals, count: int) -> float:
    """A key that at least `count` in the row exceed, and not many more. It spares most insertions.

    Each place within a stretch has a largest key, and one that `count` of the others beat will do.
    """
    peaks, bound = np.full(STRETCH, -np.inf, row.dtype), -np.inf
    for start in range(0, len(row) - STRETCH + 1, STRETCH):
        stretch = row[start : start + STRETCH]
        for j in range(STRETCH):
            peaks[j] = stretch[j] if stretch[j] > peaks[j] else peaks[j]
    for peak in peaks:
        higher = 0
        for j in range(STRETCH):
            higher += peaks[j] > peak
        if higher >= count and peak > bound:
            bound = float(peak)
    return bound
