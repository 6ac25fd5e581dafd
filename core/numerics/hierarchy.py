"""The order in which groups of rows would merge, the cheapest first (Ward, 1963)."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints, renumbered
from core.numerics.geometry import squared_distances
from core.numerics.parallel import kernel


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
    _merge_all(costs, costs.argmin(axis=1), weights, tree.pairs, tree.costs)
    return tree


@kernel
def _merge_all(costs: Floats, partners: Ints, weights: Floats, pairs: Ints, paid: Floats) -> None:
    """Fills `pairs` and `paid`. `partners` has each group's cheapest, or −1 once it is gone."""
    count = len(weights)
    for step in range(count - 1):
        first, least = 0, np.inf
        for i in range(count):
            if partners[i] >= 0 and costs[i, partners[i]] < least:
                first, least = i, costs[i, partners[i]]
        a, b = min(first, partners[first]), max(first, partners[first])
        pairs[step, 0], pairs[step, 1], paid[step], partners[b] = a, b, least, -1
        for i in range(count):  # Lance and Williams's update
            if partners[i] >= 0 and i != a:
                joined = (weights[a] + weights[i]) * costs[a, i] - weights[i] * least
                joined += (weights[b] + weights[i]) * costs[b, i]
                costs[a, i] = costs[i, a] = joined / (weights[a] + weights[b] + weights[i])
            costs[i, b] = np.inf
        weights[a] += weights[b]
        # A merged group is never cheaper to join than both of its halves were.
        for i in range(count):
            if i == a or partners[i] == a or partners[i] == b:
                partners[i] = costs[i].argmin()
