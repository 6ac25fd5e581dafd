"""The order in which groups of rows would merge, the cheapest first (Ward, 1963)."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints, renumbered
from core.numerics.geometry import squared_distances


class Tree(NamedTuple):
    pairs: Ints
    """(k − 1, 2): at each step, the second group joins the first, which keeps its number."""
    costs: Floats
    """(k − 1,): what each step adds to the sum of squared distances from the centers."""

    def cut(self, count: int) -> Ints:
        """(k,): each group's label when no more than `count` are left."""
        owners = np.arange(len(self.pairs) + 1)
        for kept, joining in self.pairs[: max(len(owners) - count, 0)][::-1].tolist():
            owners[joining] = owners[kept]
        return renumbered(owners)


def ward(centers: Floats, sizes: Ints) -> Tree:
    """Of k groups, from their `centers`, (k, d), and their numbers of rows."""
    count, weights = len(sizes), sizes.astype(np.float64)
    costs = squared_distances(centers, centers) / (1 / weights + 1 / weights[:, None])
    np.fill_diagonal(costs, np.inf)
    tree = Tree(np.zeros((count - 1, 2), np.int64), np.zeros(count - 1))
    for step in range(count - 1):
        a, b = tree.pairs[step] = sorted(divmod(int(costs.argmin()), count))
        tree.costs[step] = costs[a, b]
        # Lance and Williams's update. A group that is gone stays at infinity.
        joined = (weights[a] + weights) * costs[a] + (weights[b] + weights) * costs[b]
        weights[a] += weights[b]
        costs[a] = costs[:, a] = (joined - weights * tree.costs[step]) / (weights[a] + weights)
        costs[b] = costs[:, b] = costs[a, a] = np.inf
    return tree
