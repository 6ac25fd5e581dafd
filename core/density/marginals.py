"""p(known cells | cluster): a Student t's marginal is the Student t of the features that remain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from core.data.categories import Chances
from core.density.kernels import known_distances, log_sums
from core.numerics.arrays import LARGEST_VALUE, Floats, Ints


def student_peak(freedom: float, width: int | Ints) -> Floats:
    """The log density at the center of a standard Student t in `width` dimensions."""
    ratio = gammaln((freedom + width) / 2) - gammaln(freedom / 2)
    return np.asarray(ratio - width / 2 * np.log(freedom * np.pi))


def student_fall(squares: Floats, freedom: float, width: int | Ints) -> Floats:
    """How far it falls from there, at these squared distances."""
    return np.asarray((freedom + width) / 2 * np.log1p(np.maximum(squares, 0) / freedom))


class Ellipsoid(NamedTuple):
    """In units of `noise` from `origin`, it has the scale matrix I + axesᵀ·axes."""

    cluster: int
    weight: float
    origin: Floats
    noise: Floats
    axes: Floats
    """(r, d), orthogonal."""


class Marginals:
    def __init__(self, ellipsoids: Sequence[Ellipsoid], freedom: float, chances: Chances) -> None:
        self._ellipsoids, self._freedom, self._chances = ellipsoids, freedom, chances
        self._owners = np.array([each.cluster for each in ellipsoids], dtype=np.int64)

    def __call__(self, block: Floats) -> tuple[Floats, Floats]:
        """Log likelihoods, (k, n): of the known cells, and of a usual completion of each row."""
        freedom = self._freedom
        numeric = np.delete(np.arange(block.shape[1]), self._chances.coding.columns)
        numbers = np.ascontiguousarray(block[:, numeric])
        is_known = ~np.isnan(numbers)
        n_known, width = is_known.sum(axis=1), len(numeric)
        known, whole = np.empty((2, len(self._ellipsoids), len(block)))
        for number, (_, weight, origin, noise, axes) in enumerate(self._ellipsoids):
            offsets = ((numbers - origin[numeric]) / noise[numeric]).clip(
                -LARGEST_VALUE, LARGEST_VALUE
            )
            squares, log_volumes = known_distances(offsets, np.ascontiguousarray(axes.T[numeric]))
            log_noise = np.log(noise[numeric])
            known[number] = student_peak(freedom, n_known) - student_fall(squares, freedom, n_known)
            known[number] += np.log(weight) - log_volumes / 2 - is_known @ log_noise

            # Given the known cells, each missing one adds about this to the squared distance.
            squares += (width - n_known) * (freedom + squares) / (freedom + n_known)
            log_volume = np.log1p((axes**2).sum(axis=1)).sum() / 2 + log_noise.sum()
            whole[number] = student_peak(freedom, width) - student_fall(squares, freedom, width)
            whole[number] += np.log(weight) - log_volume
        values = self._chances.of_known(block)
        whole += values + self._chances.of_unknown(block)
        count = int(self._owners.max()) + 1
        return log_sums(known + values, self._owners, count), log_sums(whole, self._owners, count)
