"""p(x | cluster) of all clusters at once, where each is a mixture of Student t parts."""

from collections.abc import Sequence

import numpy as np

from core.data.categories import Chances, Coding
from core.data.terms import weigh_terms
from core.density.kernels import log_sums, subtract_squares
from core.density.marginals import Ellipsoid, Marginals, student_fall, student_peak
from core.density.shortlist import LEAST_AXES, Shortlist
from core.model import Part, PartSpace
from core.numerics.arrays import LARGEST_VALUE, NARROW, Floats, Ints, Points, dense
from core.numerics.geometry import squared_distances


class PartLikelihood:
    """The parts, stacked so that a block of points meets them all in two products."""

    def __init__(
        self, space: PartSpace, clusters: Sequence[Sequence[Part]], coding: Coding
    ) -> None:
        parts, width = [part for cluster in clusters for part in cluster], len(space.noise)
        self._space, self._parts, self._n_clusters = space, parts, len(clusters)
        self._coding, self._chances = coding, Chances(coding, [part.chances for part in parts])
        self._cluster_of_part = np.repeat(np.arange(len(clusters)), list(map(len, clusters)))
        self._part_of_axis = np.repeat(np.arange(len(parts)), [len(part.basis) for part in parts])
        self._origins = np.array([part.origin for part in parts])
        # Along an axis of variance v, a squared offset counts 1/v: the rest of it is taken off.
        axes = [part.basis * np.sqrt(1 - 1 / part.variances)[:, None] for part in parts]
        self._axes = np.concatenate(axes)
        self._shift = np.concatenate([a @ o for a, o in zip(axes, self._origins, strict=True)])

        self._n_numbers = width - len(coding.columns)
        normaliser = student_peak(space.freedom, self._n_numbers)
        normaliser -= np.log(np.delete(space.noise, coding.columns)).sum()
        peaks = [np.log(part.weight) - np.log(part.variances).sum() / 2 for part in parts]
        self._log_peaks = normaliser + np.array(peaks)
        self.width = (0 if space.terms else width) + len(self._axes) + 2 * len(parts)
        """Numbers that scoring holds for each point."""

    @property
    def nbytes(self) -> int:
        return int(self._origins.nbytes + self._axes.nbytes)

    def __call__(self, block: Points) -> Floats:
        """log p(x | cluster), (k, n), for a block of scaled points."""
        return log_sums(self._of_parts(block), self._cluster_of_part, self._n_clusters)

    def shortlist(self, owners: Ints, priors: Floats) -> Shortlist | None:
        """For dense, wide rows and many axes. `owners` has each cluster's label."""
        space, clusters = self._space, self._cluster_of_part
        is_wide = self._n_numbers > NARROW and len(self._axes) >= LEAST_AXES
        if space.terms or self._coding.levels or not is_wide:
            return None
        return Shortlist(
            per_unit=1 / space.noise,
            origins=self._origins,
            axes=self._axes,
            starts=np.searchsorted(self._part_of_axis, np.arange(len(clusters) + 1)),
            log_peaks=self._log_peaks + np.log(priors)[clusters],
            owners=owners[clusters],
            freedom=float(space.freedom),
        )

    def best_parts(self, block: Points, priors: Floats) -> Ints:
        joint = self._of_parts(block) + np.log(priors)[self._cluster_of_part, None]
        return np.asarray(joint.argmax(axis=0))

    def marginals(self) -> Marginals | None:
        noise = self._space.noise
        if self._space.terms:  # an unknown count is no different from an absent term
            return None
        ellipsoids = [
            Ellipsoid(
                int(cluster),
                part.weight,
                part.origin * noise,
                noise,
                part.basis * np.sqrt(part.variances - 1)[:, None],
            )
            for cluster, part in zip(self._cluster_of_part, self._parts, strict=True)
        ]
        return Marginals(ellipsoids, self._space.freedom, self._chances)

    def _of_parts(self, block: Points) -> Floats:
        """(parts, n): log p(x, part | cluster)."""
        located, freedom = self._locate(block), self._space.freedom
        squares = np.ascontiguousarray(squared_distances(located, self._origins).T)
        coordinates = np.ascontiguousarray(self._axes @ located.T)
        coordinates -= self._shift[:, None]
        subtract_squares(coordinates, self._part_of_axis, squares)
        logs = self._log_peaks[:, None] - student_fall(squares, freedom, self._n_numbers)
        if len(self._coding.columns):
            logs += self._chances.of_known(dense(block))
        return np.asarray(logs)

    def _locate(self, block: Points) -> Points:
        if self._space.terms is None:
            located = self._coding.numbers(dense(block)) / self._space.noise
            return located.clip(-LARGEST_VALUE, LARGEST_VALUE, out=located)
        weighted = weigh_terms(block, self._space.terms)
        weighted.data /= self._space.noise[weighted.indices]
        return weighted
