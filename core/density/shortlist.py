"""The hard rule for many wide rows, each scored against only the parts that could be its own.

Most of the cost of a part is its axes, while the distances from all the origins are one small
product in single precision. So the parts are first ranked as if they had no axes, and only those
within some reach of the first are scored. A sample shows how far that must be.

A part's density is its peak over (1 + squares / freedom) to a power. Its *cost* here is that
bracket times a factor for its peak: a lower cost is a higher density, with no logarithm taken.
"""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints, Reals
from core.numerics.geometry import squared_distances
from core.numerics.parallel import kernel

UNDECIDED = -1
"""In place of the label of a row that has a gap, or that too many parts could claim."""
LEAST_AXES = 128
"""Of all the parts together. With fewer, scoring them all is as quick."""
SPARE_REACH = 1.5
"""Times the widest excess of cost that the sample needed, for the rows that are not in it."""
LEAST_REACH = 1.1
"""Parts this close may add to a row's density, even if none of them wins."""
MOST_SHARE = 0.25
"""Of the parts. To score more of them one by one is slower than one product for all."""
SINGLE_ROUND_OFF = 1e-6
"""Of the squared lengths, in a squared distance that was taken in single precision."""


class Shortlist(NamedTuple):
    per_unit: Floats
    """(d,): from scaled space to that of the parts."""
    origins: Floats
    """(parts, d)."""
    axes: Floats
    """(r, d): the squares along them are taken off the squared distance from the origin."""
    starts: Ints
    """(parts + 1,): where each part's axes begin."""
    log_peaks: Floats
    """(parts,), with the priors."""
    owners: Ints
    """(parts,): the label that each stands for."""
    freedom: float

    def reach(self, sample: Floats, best_parts: Ints) -> float:
        """The ratio of costs within which each of these scaled rows has its best part, and more."""
        squares = squared_distances(sample * self.per_unit, self.origins)
        costs = (1 + squares / self.freedom) * self._peak_factors()
        needed = costs[np.arange(len(costs)), best_parts] / costs.min(axis=1)
        return max(1 + SPARE_REACH * (float(needed.max()) - 1), LEAST_REACH)

    def assign(self, block: Floats, reach: float) -> tuple[Ints, Floats]:
        """Each scaled row's label or UNDECIDED, and its log density."""
        with np.errstate(over="ignore", invalid="ignore"):  # such rows stay undecided
            origins = (self.origins * self.per_unit).T.astype(np.float32)
            products = block.astype(np.float32) @ origins
        labels, log_density = best_of_shortlists(
            np.ascontiguousarray(block), products, self._peak_factors(), reach, *self
        )
        return labels, log_density

    def _peak_factors(self) -> Floats:
        power = (self.freedom + len(self.per_unit)) / 2
        return np.asarray(np.exp((self.log_peaks.max() - self.log_peaks) / power))


@kernel
def best_of_shortlists(
    block: Floats,
    products: Reals,
    peak_factors: Floats,
    reach: float,
    per_unit: Floats,
    origins: Floats,
    axes: Floats,
    starts: Ints,
    log_peaks: Floats,
    owners: Ints,
    freedom: float,
) -> tuple[Ints, Floats]:
    """`products`, (n, parts), are of the rows with the origins. See `Shortlist` for the rest."""
    (n_rows, width), n_parts = block.shape, len(origins)
    labels, log_density = np.full(n_rows, UNDECIDED), np.zeros(n_rows)
    power, highest, lengths = (freedom + width) / 2, log_peaks.max(), np.zeros(n_parts)
    for p in range(n_parts):
        for j in range(width):
            lengths[p] += origins[p, j] * origins[p, j]
    located, offset, sums = np.empty(width), np.empty(width), np.zeros(owners.max() + 1)
    rough, costs, listed = np.empty(n_parts), np.empty(n_parts), np.empty(n_parts, np.int64)
    for i in range(n_rows):
        length, total, least = 0.0, 0.0, np.inf
        for j in range(width):
            located[j] = block[i, j] * per_unit[j]
            length += located[j] * located[j]
        for p in range(n_parts):
            square, doubt = length + lengths[p] - 2 * products[i, p], length + lengths[p]
            rough[p] = (1 + (square - SINGLE_ROUND_OFF * doubt) / freedom) * peak_factors[p]
            least = min(
                least, (1 + (square + SINGLE_ROUND_OFF * doubt) / freedom) * peak_factors[p]
            )
            total += square
        count = 0
        for p in range(n_parts):
            if rough[p] <= reach * least:
                listed[count], count = p, count + 1
        if not (np.isfinite(total) and 0 < count <= max(MOST_SHARE * n_parts, 1)):
            continue

        least = np.inf
        for p in listed[:count]:
            square = 0.0
            for j in range(width):
                offset[j] = located[j] - origins[p, j]
                square += offset[j] * offset[j]
            for axis in range(starts[p], starts[p + 1]):
                coordinate = 0.0
                for j in range(width):
                    coordinate += axes[axis, j] * offset[j]
                square -= coordinate * coordinate
            costs[p] = (1 + max(square, 0.0) / freedom) * peak_factors[p]
            least = min(least, costs[p])
        sums.fill(0)
        for p in listed[:count]:
            sums[owners[p]] += (least / costs[p]) ** power
        labels[i] = sums.argmax()
        log_density[i] = highest - power * np.log(least) + np.log(sums.sum())
    return labels, log_density
