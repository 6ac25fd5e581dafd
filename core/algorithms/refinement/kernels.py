"""The inner loops of refinement. Rows run along the last axis, so that each loop is contiguous."""

import numpy as np

from core.numerics.arrays import Floats, Ints
from core.numerics.parallel import kernel

ROWS_PER_AXIS = 4
"""A group supports no more axes than this allows."""


@kernel
def best_ranks(
    variances: Floats, totals: Floats, width: int, sizes: Floats, per_parameter: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """Each group's cheapest rank, with its noise variance, log volume and number of parameters.

    The axes beyond the rank share one noise variance (Tipping and Bishop, 1999). `variances`,
    (k, r), fall along each row, and leave some of `totals` out if r is under `width`. The other
    arrays are (k,), and `per_parameter` is the penalty in nats.
    """
    count, n_axes = variances.shape
    ranks = np.zeros(count, np.int64)
    noises, log_volumes, n_parameters = np.zeros((3, count))
    for k in range(count):
        beyond = np.cumsum(variances[k, ::-1])[::-1]
        outside = max(totals[k] - beyond[0], 0.0) if n_axes < width else 0.0
        least, logs = np.inf, 0.0
        for rank in range(min(n_axes, int(sizes[k]) // ROWS_PER_AXIS + 1)):
            noise = (beyond[rank] + outside) / (width - rank)
            log_volume = (logs + (width - rank) * np.log(noise)) / 2
            parameters = width + 1 + rank * width - rank * (rank - 1) / 2
            cost = sizes[k] * log_volume + per_parameter[k] * parameters
            if cost < least:
                least, ranks[k], noises[k] = cost, rank, noise
                log_volumes[k], n_parameters[k] = log_volume, parameters
            logs += np.log(variances[k, rank])
    return ranks, noises, log_volumes, n_parameters


@kernel
def complete_distances(
    distances: Floats, constants: Floats, coordinates: Floats, shifts: Floats, owners: Ints
) -> None:
    """Add each shape's constant to its row of `distances`, and take off what lies on its axes.

    `distances` is (shapes, n) and `coordinates` (axes, n). `constants` has a number for each shape,
    and `shifts` and `owners` one for each axis.
    """
    for k in range(len(distances)):
        row, constant = distances[k], constants[k]
        for i in range(len(row)):
            row[i] += constant
    for axis in range(len(owners)):
        row, along, shift = distances[owners[axis]], coordinates[axis], shifts[axis]
        for i in range(len(row)):
            row[i] -= (along[i] - shift) ** 2


@kernel
def least_two(distances: Floats, floor: float, factors: Floats) -> tuple[Ints, Ints, Floats]:
    """For each column, the two rows where max(distance, floor) · factor is least.

    `distances` is (k, n). Then, as (3, n), that product in those two and in the last row.
    """
    n_points = distances.shape[1]
    first, second = np.zeros(n_points, np.int64), np.zeros(n_points, np.int64)
    values = np.full((3, n_points), np.inf)
    least, next_least, last = values[0], values[1], values[2]
    for k in range(len(distances)):
        row, factor = distances[k], factors[k]
        for i in range(n_points):
            last[i] = (row[i] if row[i] > floor else floor) * factor
        for i in range(n_points):
            leads, places = last[i] < least[i], last[i] < next_least[i]
            second[i] = first[i] if leads else (k if places else second[i])
            first[i] = k if leads else first[i]
        for i in range(n_points):
            value, low, high = last[i], least[i], next_least[i]
            loser = value if value > low else low
            least[i], next_least[i] = value if value < low else low, loser if loser < high else high
    return first, second, values


@kernel
def count_pairs(labels: Ints, others: Ints, count: int) -> Ints:
    """(count + 1, count + 1): how often a row's label meets each of its `others`, (n, m).

    The outliers' row and column are last.
    """
    pairs = np.zeros((count + 1, count + 1), np.int64)
    for i in range(len(labels)):
        for j in range(others.shape[1]):
            pairs[labels[i], others[i, j]] += 1
    return pairs
