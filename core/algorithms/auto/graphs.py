"""Graphs that link each row to those most like it, and partitions that cut few of the links."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigh
from scipy.sparse import csr_array

from core.numerics.arrays import Floats, Ints, renumbered, unit_rows
from core.numerics.neighbours import nearest_rows
from core.numerics.parallel import kernel
from core.seeding import best_k_means

MOST_SWEEPS = 20
"""Over the rows, when moving them one by one. Nearly all moves come in the first three."""


class Cut(NamedTuple):
    share: float
    """Of the links' weight, that joins rows of different clusters."""
    diversity: float
    """1 − Σ share²: what it would be if the links were drawn by chance."""

    @property
    def overlap(self) -> float:
        return self.share / self.diversity if self.diversity > 0 else 0.0


class Spectrum(NamedTuple):
    """The smoothest functions on a graph."""

    roughness: Floats
    """(r,), rising from 0: the normalised Laplacian's eigenvalues. Each island adds a 0."""
    functions: Floats
    """(n, r)."""


def link(neighbours: Ints, weights: Floats) -> csr_array:
    """(n, n), symmetric, from each row's `neighbours` and their `weights`, (n, m) both."""
    n_rows, count = neighbours.shape
    starts = np.arange(0, neighbours.size + 1, count)
    outgoing = csr_array((weights.ravel(), neighbours.ravel(), starts), shape=(n_rows, n_rows))
    return csr_array(outgoing + outgoing.T)


def neighbour_graph(points: Floats, count: int) -> csr_array:
    neighbours = nearest_rows(points, count)
    return link(neighbours, np.ones(neighbours.shape))


def cut(graph: csr_array, labels: Ints) -> Cut:
    links = _links_between(graph, labels + 1)  # the outliers are one group
    total = links.sum() or 1
    shares = links.sum(axis=1) / total
    np.fill_diagonal(links, 0)
    return Cut(float(links.sum() / total), float(1 - shares @ shares))


def with_one_fewer(graph: csr_array, labels: Ints) -> Ints:
    """The two clusters that are most linked, for their volumes, as one."""
    links = _links_between(graph, labels)
    closeness = np.triu(links / np.outer(links.sum(axis=1), links.sum(axis=1)) + 1e-300, 1)
    kept, joining = divmod(int(closeness.argmax()), len(links))
    return renumbered(np.where(labels == joining, kept, labels))


def spectrum(graph: csr_array, count: int) -> Spectrum:
    """By a dense solver: iterative ones miss islands, whose eigenvalues coincide."""
    n_rows = graph.shape[0]
    damping = (graph.sum(axis=1) + 1e-12) ** -0.5
    walk = (graph * damping * damping[:, None]).astype(np.float32).toarray()
    values, vectors = eigh(walk, subset_by_index=(max(n_rows - count, 0), n_rows - 1))
    return Spectrum(np.maximum(1.0 - values[::-1], 0), vectors[:, ::-1].astype(np.float64))


def spectral_labels(graph: csr_array, smooth: Spectrum, count: int, rng: Generator) -> Ints:
    """Ng, Jordan and Weiss (2002), and then single moves that lower the normalised cut."""
    labels = renumbered(best_k_means(unit_rows(smooth.functions[:, :count]), count, rng))
    indptr, indices = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    move_rows(indptr, indices, graph.data, labels, int(labels.max()) + 1)
    return labels


def _links_between(graph: csr_array, labels: Ints) -> Floats:
    """(k, k): the weight of the links from each cluster to each."""
    indptr, indices = graph.indptr.astype(np.int64), graph.indices.astype(np.int64, copy=False)
    return _sum_links(indptr, indices, graph.data.astype(np.float64, copy=False), labels)


@kernel
def _sum_links(indptr: Ints, indices: Ints, weights: Floats, labels: Ints) -> Floats:
    links = np.zeros((labels.max() + 1, labels.max() + 1))
    for row in range(len(labels)):
        for at in range(indptr[row], indptr[row + 1]):
            links[labels[row], labels[indices[at]]] += weights[at]
    return links


@kernel
def move_rows(indptr: Ints, indices: Ints, weights: Floats, labels: Ints, count: int) -> None:
    """Raise Σ (weight within a cluster / its volume), in place (Shi and Malik, 2000).

    The first three are the arrays of the graph as a CSR matrix, (n, n).
    """
    degree, towards = np.zeros(len(labels)), np.zeros(count)
    volume, within, sizes = np.full(count, 1e-9), np.zeros(count), np.zeros(count)
    for row in range(len(labels)):
        for at in range(indptr[row], indptr[row + 1]):
            degree[row] += weights[at]
            within[labels[row]] += weights[at] * (labels[indices[at]] == labels[row])
        volume[labels[row]] += degree[row]
        sizes[labels[row]] += 1
    for _ in range(MOST_SWEEPS):
        moved = False
        for row in range(len(labels)):
            source = target = labels[row]
            if sizes[source] == 1:
                continue
            towards.fill(0)
            for at in range(indptr[row], indptr[row + 1]):
                towards[labels[indices[at]]] += 2 * weights[at]
            left = (within[source] - towards[source]) / (volume[source] - degree[row])
            best = within[source] / volume[source] - left + 1e-12
            for other in range(count):
                joined = (within[other] + towards[other]) / (volume[other] + degree[row])
                gain = joined - within[other] / volume[other]
                if other != source and towards[other] > 0 and gain > best:
                    best, target = gain, other
            if target != source:
                for cluster, sign in ((source, -1), (target, 1)):
                    within[cluster] += sign * towards[cluster]
                    volume[cluster] += sign * degree[row]
                    sizes[cluster] += sign
                labels[row], moved = target, True
        if not moved:
            break
