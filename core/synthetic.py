"""Generators for the papers' cluster models. Each returns shuffled points and their true labels."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from core.numerics.arrays import OUTLIER, Floats, Ints

EXTENT = 100
"""Of a cluster along each direction in which it is free."""


def manifolds(
    n_rows: int,
    n_features: int,
    dimensions: Sequence[int],
    *,
    seed: int = 0,
    outliers: float = 0.0,
    star: bool = False,
    noise: float = 0.5,
) -> tuple[Floats, Ints]:
    """Uniform on a manifold and normal off it (Haralick and Harpaz, 2007, eq. 1).

    There is a cluster for each of `dimensions`. The clusters' own variance is 0.55 of the data's,
    or 0.99 in a `star`, where they all but share a center.
    """
    rng = np.random.default_rng(seed)
    size = round(n_rows * (1 - outliers)) // len(dimensions)
    sizes = [size] * len(dimensions)
    if not outliers:
        sizes[0] += n_rows - sum(sizes)
    clusters = []
    for size, dimension in zip(sizes, dimensions, strict=True):
        on = EXTENT * (rng.random((size, dimension)) - 0.5)
        off = noise * rng.standard_normal((size, n_features - dimension))
        clusters.append(np.hstack([on, off]) @ _rotation(n_features, rng))

    own = np.mean([cluster.var(axis=0).sum() for cluster in clusters])
    centers = rng.standard_normal((len(clusters), n_features))
    apart = own / (0.99 if star else 0.55) - own
    centers *= np.sqrt(apart / (centers.var(axis=0).sum() or 1))
    placed = [cluster + center for cluster, center in zip(clusters, centers, strict=True)]
    return with_outliers(placed, n_rows, rng)


def oriented_subspaces(
    n_rows: int, n_features: int = 20, n_clusters: int = 5, tight: int = 6, *, seed: int = 0
) -> tuple[Floats, Ints]:
    """Overlapping clouds, each thin in `tight` directions (Aggarwal and Yu, 2000, section 3.1)."""
    rng = np.random.default_rng(seed)
    clusters = []
    for size in _sizes(n_rows, rng.uniform(1, 6, n_clusters)):
        thin = rng.exponential(0.1, tight) * rng.standard_normal((size, tight))
        cloud = np.hstack([thin, rng.uniform(-10, 10, (size, n_features - tight))])
        clusters.append(cloud @ _rotation(n_features, rng) + rng.uniform(-4, 4, n_features))
    return with_outliers(clusters, n_rows, rng)


def boxes(
    n_rows: int,
    n_features: int = 200,
    n_clusters: int = 5,
    tight: int = 40,
    *,
    seed: int = 0,
    outliers: float = 0.05,
) -> tuple[Floats, Ints]:
    """Normal in about `tight` features and uniform in the others (SEPC, section 5.1).

    Each cluster takes half of its features from the cluster before it.
    """
    rng = np.random.default_rng(seed)
    clusters: list[Floats] = []
    features = rng.permutation(n_features)
    for size in _sizes(round(n_rows * (1 - outliers)), 0.1 + rng.exponential(size=n_clusters)):
        count = min(max(rng.poisson(tight), 2), n_features // 2)
        shared = rng.permutation(features)[: count // 2]
        others = np.setdiff1d(np.arange(n_features), shared)
        features = np.r_[shared, rng.choice(others, count - len(shared), replace=False)]
        cluster = EXTENT * rng.random((size, n_features))
        spread = rng.uniform(2, 4, count) * rng.standard_normal((size, count))
        cluster[:, features] = EXTENT * rng.random(count) + spread
        clusters.append(cluster)
    return with_outliers(clusters, n_rows, rng)


def with_outliers(clusters: list[Floats], n_rows: int, rng: Generator) -> tuple[Floats, Ints]:
    """The clusters, filled up to `n_rows` with uniform noise in their bounding box."""
    points = np.vstack(clusters)
    missing = n_rows - len(points)
    noise = rng.uniform(points.min(axis=0), points.max(axis=0), (missing, points.shape[1]))
    labels = np.repeat([*range(len(clusters)), OUTLIER], [*map(len, clusters), missing])
    order = rng.permutation(n_rows)
    return np.vstack([points, noise])[order], labels[order]


def _rotation(n_features: int, rng: Generator) -> Floats:
    return np.asarray(np.linalg.qr(rng.standard_normal((n_features, n_features)))[0])


def _sizes(total: int, shares: Floats) -> Ints:
    ends = np.rint(total * np.cumsum(shares) / shares.sum())
    return np.asarray(np.diff(ends, prepend=0), np.int64)
