"""Sets of rows that lie closer to each other than to the rest."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from core.numerics.arrays import Floats, Ints
from core.numerics.neighbours import nearest_rows

GROWTH = 1.5
LEAST_CONTRAST = 1.2
"""A group is a peak if the reach must rise by this factor before its size does by `GROWTH`. In
even noise of many columns, a few percent are enough."""


@dataclass
class _Group:
    rows: list[int]
    """In the order in which they joined."""
    levels: list[float]
    """The reach at which each did, and last that at which it joined a larger group, if it has."""

    def peak(self, least_rows: int) -> tuple[float, Ints]:
        """The contrast and the rows of the stage at which it stood apart most."""
        levels, sizes = np.array(self.levels), np.arange(least_rows, len(self.rows) + 1)
        grown = (GROWTH * sizes).astype(np.int64).clip(max=len(levels) - 1)
        contrasts = levels[grown] / levels[sizes - 1]
        return float(contrasts.max()), np.sort(self.rows[: sizes[contrasts.argmax()]])


def dense_groups(points: Floats, n_neighbours: int, least_rows: int, most: int) -> list[Ints]:
    """Up to `most` islands of mutual neighbours, the largest first, and as many peaks on them.

    A single link can tie a group to the noise around it. So rows are joined in order of their
    reach, the distance to their last neighbour, and a group whose growth stalls is a peak. That
    may be only the core of its cluster.
    """
    neighbours = nearest_rows(points, n_neighbours)
    reach = np.linalg.norm(points - points[neighbours[:, -1]], axis=1)
    reach += 1e-9 * (reach.max() or 1)  # a link of no length would be no link
    groups = {row: _Group([row], [level]) for row, level in enumerate(reach.tolist())}
    owners, absorbed = list(groups), []
    for first, second, level in _joins(neighbours, reach):
        ends = sorted((owners[first], owners[second]), key=lambda key: len(groups[key].rows))
        smaller, larger = groups.pop(ends[0]), groups[ends[1]]
        for row in smaller.rows:
            owners[row] = ends[1]
        larger.rows += smaller.rows
        larger.levels += [level] * len(smaller.rows)
        if len(smaller.rows) >= least_rows:
            absorbed.append(_Group(smaller.rows, [*smaller.levels, level]))

    islands = [group for group in groups.values() if len(group.rows) >= least_rows]
    islands.sort(key=lambda group: -len(group.rows))
    peaks = sorted((each.peak(least_rows) for each in islands + absorbed), key=lambda p: -p[0])
    clear = [rows for contrast, rows in peaks[:most] if contrast >= LEAST_CONTRAST]
    return [np.sort(group.rows) for group in islands[:most]] + clear


def _joins(neighbours: Ints, reach: Floats) -> list[tuple[int, int, float]]:
    """The fewest links between mutual neighbours that join all they can, by rising reach."""
    starts = np.arange(0, neighbours.size + 1, neighbours.shape[1])
    levels = np.repeat(reach, neighbours.shape[1])
    links = csr_array((levels, neighbours.ravel(), starts), shape=(len(reach), len(reach)))
    mutual = links.maximum(links.T).multiply(links.minimum(links.T) > 0)
    tree = minimum_spanning_tree(mutual).tocoo()
    joins = zip(tree.row.tolist(), tree.col.tolist(), tree.data.tolist(), strict=True)
    return sorted(joins, key=lambda join: join[2])
