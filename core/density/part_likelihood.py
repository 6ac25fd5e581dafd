"""p(x | cluster) of all clusters at once, where each is a mixture of Student t parts."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from core.arrays import LARGEST_VALUE, Floats, Points, dense
from core.density.kernels import log_sums, subtract_squares
from core.geometry import squared_distances
from core.model import Part, PartSpace
from core.terms import weigh_terms


class PartLikelihood:
    """The parts, stacked so that a block of points meets them all in two products."""

    def __init__(self, space: PartSpace, clusters: Sequence[Sequence[Part]]) -> None:
        parts, width = [part for cluster in clusters for part in cluster], len(space.noise)
        self._space, self._n_clusters = space, len(clusters)
        self._cluster_of_part = np.repeat(np.arange(len(clusters)), list(map(len, clusters)))
        self._part_of_axis = np.repeat(np.arange(len(parts)), [len(part.basis) for part in parts])
        self._origins = np.array([part.origin for part in parts])
        # Along an axis of variance v, a squared offset counts 1/v: the rest of it is taken off.
        axes = [part.basis * np.sqrt(1 - 1 / part.variances)[:, None] for part in parts]
        self._axes = np.concatenate(axes)
        self._shift = np.concatenate([a @ o for a, o in zip(axes, self._origins, strict=True)])

        freedom = space.freedom
        normaliser = gammaln((freedom + width) / 2) - gammaln(freedom / 2)
        normaliser -= width / 2 * np.log(freedom * np.pi) + np.log(space.noise).sum()
        peaks = [np.log(part.weight) - np.log(part.variances).sum() / 2 for part in parts]
        self._log_peaks = normaliser + np.array(peaks)
        self.width = (0 if space.terms else width) + len(self._axes) + 2 * len(parts)
        """Numbers that scoring holds for each point."""

    @property
    def nbytes(self) -> int:
        return int(self._origins.nbytes + self._axes.nbytes)

    def __call__(self, block: Points) -> Floats:
        """log p(x | cluster), (k, n), for a block of scaled points."""
        located, freedom = self._locate(block), self._space.freedom
        squares = np.ascontiguousarray(squared_distances(located, self._origins).T)
        coordinates = np.ascontiguousarray(self._axes @ located.T) - self._shift[:, None]
        subtract_squares(coordinates, self._part_of_axis, squares)
        fall = (freedom + block.shape[1]) / 2 * np.log1p(np.maximum(squares, 0) / freedom)
        return log_sums(self._log_peaks[:, None] - fall, self._cluster_of_part, self._n_clusters)

    def _locate(self, block: Points) -> Points:
        if self._space.terms is None:
            return (dense(block) / self._space.noise).clip(-LARGEST_VALUE, LARGEST_VALUE)
        weighted = weigh_terms(block, self._space.terms)
        weighted.data /= self._space.noise[weighted.indices]
        return weighted
