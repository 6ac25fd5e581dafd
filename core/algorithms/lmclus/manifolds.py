"""Kernels for trial manifolds: drawing them, refitting them, and distances from them."""

import numpy as np

from core.numerics.arrays import Floats, Ints, Reals
from core.numerics.parallel import kernel

DEPENDENT = 1e-12
"""A direction with less of its squared length left after Gram-Schmidt adds no dimension."""


@kernel
def trial_manifolds(points: Floats, origins: Ints, draws: Ints) -> Floats:
    """(trials, k + 1, d): an origin, then a basis through k more points.

    `draws`, (trials, k, c), offers c rows for each of those. Even trials take the first, as in the
    paper; odd ones take the nearest to the origin, which is likelier to share its cluster.
    """
    n_trials, rank, n_offered = draws.shape
    width = points.shape[1]
    manifolds = np.empty((n_trials, rank + 1, width))
    for trial in range(n_trials):
        origin = points[origins[trial]]
        for j in range(width):
            manifolds[trial, 0, j] = origin[j]
        for axis in range(rank):
            nearest, least = points[draws[trial, axis, 0]], np.inf
            for offer in range(n_offered * (trial % 2)):
                row, square = points[draws[trial, axis, offer]], 0.0
                for j in range(width):
                    square += (row[j] - origin[j]) ** 2
                if 0 < square < least:
                    nearest, least = row, square
            for j in range(width):
                manifolds[trial, axis + 1, j] = nearest[j] - origin[j]
        orthonormalise(manifolds[trial, 1:])
    return manifolds


@kernel
def distances_to(points: Reals, lengths: Reals, manifolds: Reals) -> Reals:
    """(trials, n), by Lemma 1 and one matrix product. `points` should be centred."""
    n_trials, n_vectors, width = manifolds.shape
    products = np.dot(manifolds.reshape(-1, width), points.T)
    distances = np.empty((n_trials, len(points)), points.dtype)
    zero = points.dtype.type(0)  # a plain 0.0 would turn single precision into double
    for trial in range(n_trials):
        square = distances[trial]
        for vector in range(n_vectors):
            row, at_origin = products[trial * n_vectors + vector], zero
            for j in range(width):
                at_origin += manifolds[trial, vector, j] * manifolds[trial, 0, j]
            if vector == 0:
                for i in range(len(row)):
                    square[i] = lengths[i] - row[i] - row[i] + at_origin
            else:
                for i in range(len(row)):
                    square[i] -= (row[i] - at_origin) * (row[i] - at_origin)
        for i in range(len(square)):
            square[i] = np.sqrt(square[i] if square[i] > zero else zero)
    return distances


@kernel
def refit(manifold: Floats, points: Floats, rows: Ints) -> None:
    """Move `manifold` to the principal axes of those rows.

    Two steps of subspace iteration from its own basis do for a full decomposition.
    """
    near, basis = centered_rows(points, rows, manifold[0]), manifold[1:]
    for _ in range(2 * (len(basis) > 0)):
        np.dot(np.dot(basis, near.T), near, basis)
        orthonormalise(basis)


@kernel
def orthonormalise(basis: Floats) -> None:
    """Gram-Schmidt on the rows, in place. A dependent row becomes zero, and is not redrawn."""
    rank, width = basis.shape
    for a in range(rank):
        row, length, left = basis[a], 0.0, 0.0
        for j in range(width):
            length += row[j] * row[j]
        for b in range(a):
            overlap = 0.0
            for j in range(width):
                overlap += row[j] * basis[b, j]
            for j in range(width):
                row[j] -= overlap * basis[b, j]
        for j in range(width):
            left += row[j] * row[j]
        row *= 1 / np.sqrt(left) if left > DEPENDENT * length else 0.0


@kernel
def centered_rows(points: Floats, rows: Ints, mean: Floats) -> Floats:
    """A copy of those rows less their `mean`, which is filled in."""
    centered = np.empty((len(rows), len(mean)))
    mean.fill(0)
    for i in range(len(rows)):
        source = points[rows[i]]
        for j in range(len(mean)):
            mean[j] += source[j]
    mean /= len(rows)
    for i in range(len(rows)):
        row, source = centered[i], points[rows[i]]
        for j in range(len(mean)):
            row[j] = source[j] - mean[j]
    return centered


@kernel
def squared_lengths(points: Floats) -> Floats:
    lengths = np.empty(len(points))
    for i in range(len(points)):
        row, total = points[i], 0.0
        for j in range(len(row)):
            total += row[j] * row[j]
        lengths[i] = total
    return lengths


@kernel
def closest_rows(distances: Floats, count: int) -> Ints:
    """The `count` nearest, with any that tie. Each row within reach is a try at a nearer reach."""
    too_near, reach = -1.0, np.inf
    for tried in distances:
        if too_near < tried < reach:
            within = 0
            for i in range(len(distances)):
                within += distances[i] <= tried
            too_near, reach = (too_near, tried) if within >= count else (tried, reach)
    return np.flatnonzero(distances <= reach)


@kernel
def allow_for_fit(distances: Floats, fitted: Ints, n_vectors: int) -> None:
    """Stretch the distances of the `fitted` rows to about what they would be if left out.

    A manifold leans towards its own rows, by their mean leverage. With few rows for its dimension,
    that alone opens a valley between them and the rest.
    """
    stretch = len(fitted) / max(len(fitted) - n_vectors, 1)
    for row in fitted:
        distances[row] *= stretch


@kernel
def widened(manifold: Floats, points: Floats, rows: Ints, rank: int) -> Floats:
    """(rank + 1, d): `manifold` refitted to those rows, with more axes along their widest spread.

    There must be more than `rank` rows: the first few start the new axes.
    """
    wider = np.empty((rank + 1, points.shape[1]))
    for vector in range(rank + 1):
        for j in range(points.shape[1]):
            if vector < len(manifold):
                wider[vector, j] = manifold[vector, j]
            else:
                wider[vector, j] = points[rows[vector], j] - points[rows[0], j]
    refit(wider, points, rows)
    return wider


@kernel
def nested_distances(points: Floats, lengths: Floats, manifold: Floats) -> Floats:
    """(k + 1, n): from the origin, from the line along the first axis, and so on to all k axes."""
    distances: Floats = np.dot(manifold, points.T)
    at_origin = np.dot(manifold, manifold[0])
    square = np.empty(len(points))
    for vector in range(len(manifold)):
        row = distances[vector]
        if vector == 0:
            for i in range(len(row)):
                square[i] = lengths[i] - 2 * row[i] + at_origin[0]
        else:
            for i in range(len(row)):
                square[i] -= (row[i] - at_origin[vector]) ** 2
        for i in range(len(row)):
            row[i] = np.sqrt(square[i] if square[i] > 0 else 0.0)
    return distances
