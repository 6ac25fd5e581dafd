"""Rough partitions to refine. Each is good at a kind of structure that the other misses."""

from collections.abc import Callable

from numpy.random import Generator

from core.algorithms.lmclus.search import Division, route
from core.algorithms.refinement.moves import Search
from core.numerics.arrays import Ints
from core.seeding import k_means

Start = Callable[[Search, int, Generator], Ints]
"""Takes about how many clusters to make."""

LARGEST_TRIAL_MANIFOLD = 6
"""A trial seldom draws more rows from one cluster. Refinement finds the higher dimensions."""
EAGER_SENSITIVITY = 0.05
"""LMCLUS then cuts at the faintest valley. Merging mends a needless cut, but not a missed one."""


def compact_pieces(search: Search, count: int, rng: Generator) -> Ints:
    """Clusters whose centers lie apart. Refinement also draws overlapping clouds out of these."""
    return k_means(search.sample.reduced, count, rng)


def manifolds(search: Search, count: int, rng: Generator) -> Ints:
    """LMCLUS: thin manifolds, also where they cross."""
    points = search.sample.reduced
    max_dim = min(points.shape[1] - 1, LARGEST_TRIAL_MANIFOLD)
    least = max(search.min_size, len(points) // (4 * count))
    division = Division(max_dim, max(count // 3, 2), EAGER_SENSITIVITY, least, rounds=1)
    return route(points, division.run(points, rng, search.progress))


STARTS: tuple[Start, ...] = (compact_pieces, manifolds)
