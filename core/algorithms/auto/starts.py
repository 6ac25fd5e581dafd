"""Rough partitions to refine. Each is good at a kind of structure that the others miss."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array, eye_array

from core.algorithms.lmclus.search import Division, route
from core.arrays import Floats, Ints, sample_points
from core.geometry import squared_distances
from core.neighbours import nearest_rows
from core.refinement.moves import Search
from core.seeding import best_k_means, k_means

Start = Callable[[Search, int, Generator], Ints]
"""Takes about how many clusters to make."""

SHAPING_STEPS = 12
LARGEST_TRIAL_MANIFOLD = 6
GRAPH_ROWS = 2000
GRAPH_NEIGHBOURS = 10
DIFFUSION_STEPS = 60


def compact_pieces(search: Search, count: int, rng: Generator) -> Ints:
    """Clusters whose centers lie apart."""
    return k_means(search.sample.reduced, count, rng)


def manifolds(search: Search, count: int, rng: Generator) -> Ints:
    """LMCLUS: thin manifolds, also where they cross."""
    points = search.sample.reduced
    max_dim = min(points.shape[1] - 1, LARGEST_TRIAL_MANIFOLD)
    least = max(search.min_size, len(points) // (4 * count))
    division = Division(max_dim, max(count // 3, 2), 1.0, least, rounds=1)
    return route(points, division.run(points, rng, search.progress))


def oriented_clouds(search: Search, count: int, rng: Generator) -> Ints:
    """As in ORCLUS: overlapping clouds that are tight in only a few directions."""
    labels = k_means(search.sample.reduced, max(count // 2, 2), rng, steps=0)
    return replace(search, family="unpenalised").reassign(labels, SHAPING_STEPS).labels


def weighted_features(search: Search, count: int, rng: Generator) -> Ints:
    """As in LAC and SEPC: clusters that differ in the features where they are tight."""
    labels = k_means(search.sample.points, max(count // 2, 2), rng, steps=0)
    return replace(search, family="axis-parallel").reassign(labels, SHAPING_STEPS).labels


def neighbourhoods(search: Search, count: int, rng: Generator) -> Ints:
    """Spectral clustering of the nearest-neighbour graph: bent clusters with gaps between them."""
    points = search.sample.reduced
    nodes = sample_points(points, GRAPH_ROWS, rng)
    count = search.n_clusters or max(count // 2, 2)
    labels = best_k_means(_diffusion_map(nodes, count, rng), count, rng)
    if len(nodes) == len(points):
        return labels
    blocks = np.array_split(points, len(points) // 256 + 1)
    nearest: Ints = np.concatenate([squared_distances(b, nodes).argmin(axis=1) for b in blocks])
    return labels[nearest]


STARTS: dict[str, Start] = {
    "compact pieces": compact_pieces,
    "manifolds": manifolds,
    "oriented clouds": oriented_clouds,
    "weighted features": weighted_features,
    "neighbourhoods": neighbourhoods,
}
DIVIDING_STARTS = (compact_pieces, manifolds, oriented_clouds, weighted_features)


def _diffusion_map(nodes: Floats, count: int, rng: Generator) -> Floats:
    """The graph's `count` smoothest functions, as unit rows (Ng, Jordan and Weiss, 2002)."""
    n_nodes, nearest = len(nodes), nearest_rows(nodes, GRAPH_NEIGHBOURS)
    links = nearest.shape[1]
    graph = csr_array(
        (np.ones(nearest.size), nearest.ravel(), np.arange(0, nearest.size + 1, links)),
        shape=(n_nodes, n_nodes),
    )
    graph = graph + graph.T + 2 * eye_array(n_nodes)
    damping = graph.sum(axis=1) ** -0.5
    walk = csr_array(graph * damping * damping[:, None])
    functions = rng.normal(size=(n_nodes, min(count + 8, n_nodes)))
    for step in range(DIFFUSION_STEPS):
        functions = walk @ functions
        if step % 20 == 19:
            functions = np.linalg.qr(functions)[0]
    smoothest = functions @ np.linalg.eigh(functions.T @ (walk @ functions))[1][:, -count:]
    return np.asarray(smoothest / (np.linalg.norm(smoothest, axis=1, keepdims=True) + 1e-12))
