"""The smoothest functions on a large, sparse graph, without a dense eigenproblem."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from core.algorithms.auto.graphs import Spectrum, spectrum
from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import kernel

DENSE_ROWS = 100
"""Up to here the dense solver is as quick."""
SPARE_FUNCTIONS = 7
"""Beyond those wanted. The roughest in the block sets how fast the others converge."""
MOST_DEGREE = 40
"""Of one filter, so that convergence is checked often enough."""
MOST_GAIN = 1e8
"""Of one filter, for the smoothest function over the roughest, which keeps half of its digits."""
MOST_ROUNDS = 12
"""A bound on the work, for graphs whose eigenvalues crowd together."""
TOLERANCE = 1e-4
"""Of |W·f − λ·f|. Along a curve, the smoothest λ lie a few times as far apart."""


def smoothest_functions(graph: csr_array, count: int, rng: Generator) -> Spectrum:
    """Subspace iteration with Chebyshev filters (Zhou, Saad, Tiago and Chelikowsky, 2006).

    Unlike one Lanczos vector, a block finds each island, though their eigenvalues coincide.
    """
    n_rows = graph.shape[0]
    if n_rows <= DENSE_ROWS:
        return spectrum(graph, count)
    starts, columns = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    damping = (graph.sum(axis=1) + 1e-12) ** -0.5
    weights = graph.data * np.repeat(damping, np.diff(starts)) * damping[columns]
    walk = csr_array((weights, columns, starts), shape=graph.shape)

    block, cutoff = rng.normal(size=(n_rows, count + SPARE_FUNCTIONS)), 0.5
    for _ in range(MOST_ROUNDS):
        growth = np.arccosh((3 - cutoff) / (1 + cutoff))  # of the polynomial at 1, for each degree
        degree = int(np.clip(np.log(MOST_GAIN) / growth, 1, MOST_DEGREE))
        block = np.linalg.qr(_filtered(starts, columns, weights, block, cutoff, degree))[0]
        walked = walk @ block
        values, turn = np.linalg.eigh(block.T @ walked)
        block, cutoff = block @ turn, float(np.clip(values[0], 0, 1 - TOLERANCE))
        errors = np.linalg.norm(walked @ turn - block * values, axis=0)
        if errors[-count:].max() < TOLERANCE:
            break
    return Spectrum(np.maximum(1 - values[::-1][:count], 0), block[:, ::-1][:, :count])


@kernel
def _filtered(
    starts: Ints, columns: Ints, weights: Floats, block: Floats, cutoff: float, degree: int
) -> Floats:
    """T(W)·block, for the Chebyshev polynomial T that stays within ±1 from −1 up to `cutoff`."""
    center, radius = (cutoff - 1) / 2, (cutoff + 1) / 2
    previous, current = np.zeros_like(block), block.copy()
    n_rows, width = block.shape
    for step in range(degree):
        factor = (2 if step else 1) / radius
        for row in range(n_rows):
            for j in range(width):
                previous[row, j] = -factor * center * current[row, j] - previous[row, j]
            for at in range(starts[row], starts[row + 1]):
                weight, other = factor * weights[at], np.uint64(columns[at])
                for j in range(width):
                    previous[row, j] += weight * current[other, j]
        previous, current = current, previous
    return current
