"""Exact nearest neighbours within a sample."""

import numpy as np

from core.arrays import Floats, Ints, Points, dense
from core.parallel import kernel, map_blocks


def nearest_rows(points: Floats, count: int) -> Ints:
    """(n, count): for each row, the nearest others, nearest first. Fewer if there are too few."""
    count = max(min(count, len(points) - 1), 1)
    # Ranking |y|² − 2 x·y ranks the distances from x.
    others = np.vstack([-2 * points.T, np.einsum("ij,ij->i", points, points)])
    padded = np.column_stack([points, np.ones(len(points))])

    def search_block(rows: slice) -> Ints:
        return _smallest(padded[rows] @ others, rows.start, count)

    return np.concatenate(map_blocks(search_block, len(points), len(points)))


def most_similar(points: Points, count: int, signed: bool = True) -> tuple[Ints, Floats]:
    """For each row, the others of greatest inner product with it, and those products: (n, count).

    Unless `signed`, a product counts by its size.
    """
    n_rows = points.shape[0]
    count = max(min(count, n_rows - 1), 1)
    others = points.T if isinstance(points, np.ndarray) else points.T.tocsr()

    def search_block(rows: slice) -> tuple[Ints, Floats]:
        products = dense(points[rows] @ others).astype(np.float64, copy=False)
        products = products if signed else np.abs(products)
        found = _smallest(-products, rows.start, count)
        return found, np.take_along_axis(products, found, axis=1)

    found, products = zip(*map_blocks(search_block, n_rows, n_rows), strict=True)
    return np.concatenate(found), np.concatenate(products)


@kernel
def _smallest(keys: Floats, first_row: int, count: int) -> Ints:
    """The columns of each row's `count` smallest keys, leaving out the row's own."""
    found = np.zeros((len(keys), count), np.int64)
    for i in range(len(keys)):
        row, least, worst = keys[i], np.full(count, np.inf), np.inf
        row[first_row + i] = np.inf
        for column in range(len(row)):
            if row[column] < worst:
                place = count - 1
                while place > 0 and least[place - 1] > row[column]:
                    least[place], found[i, place] = least[place - 1], found[i, place - 1]
                    place -= 1
                least[place], found[i, place] = row[column], column
                worst = least[-1]
    return found
