"""p(x | cluster) of all clusters at once, where each is one manifold with histograms (eq. 10)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from core.data.categories import NUMERIC, Chances
from core.density.kernels import add_histograms, subtract_squares
from core.density.marginals import Ellipsoid, Marginals
from core.model import KNOTS, ClusterDensity, Histogram
from core.numerics.arrays import Floats, Points, dense
from core.numerics.geometry import squared_distances

STAND_IN_FREEDOM = 20
"""Of the Student t that scores rows with gaps: nearly normal, but with tails as histograms have."""


class Component(NamedTuple):
    basis: Floats
    density: ClusterDensity


def distance_weights(residual_scale: Floats) -> Floats:
    """Each feature's weight in an axis-parallel cluster's squared distance."""
    tight = residual_scale > 0
    return np.where(tight, np.where(tight, residual_scale, 1) ** -2.0, 0)


def shell_term(codimension: Floats, calibrated: bool) -> tuple[Floats, Floats]:
    """`constant` and `slope`, so that the factor off a manifold is h(u) · exp(constant − slope·u).

    With u the log of the squared distance s, eq. 10 has the density of s, which is h(u) / s. That
    is no density on the data space until it is spread over the shell at that distance, which in m
    dimensions has the volume π^(m/2) · s^(m/2 − 1) / Γ(m/2).
    """
    half = codimension / 2
    if calibrated:
        return gammaln(half) - half * np.log(np.pi), half
    return np.zeros_like(half), np.ones_like(half)


class HistogramLikelihood:
    """Clusters' densities, stacked so that a block of points meets them all in a few products."""

    def __init__(self, components: Sequence[Component], calibrated: bool) -> None:
        densities = [component.density for component in components]
        self._components = components
        self._origins = np.array([density.origin for density in densities])
        self._stack_manifolds(components)
        self._stack_distances(components, calibrated)
        self.width = self._origins.shape[1] + len(self._directions) + 3 * len(components)
        """Numbers that scoring holds for each point."""

    @property
    def nbytes(self) -> int:
        arrays = [*vars(self).values(), *self._marginals, *self._distances]
        return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    def __call__(self, block: Points) -> Floats:
        """log p(x | cluster), (k, n), for a block of scaled points."""
        coordinates = np.ascontiguousarray(self._directions @ block.T) - self._shift
        squares = np.ascontiguousarray(squared_distances(block, self._origins, self._weights).T)
        subtract_squares(coordinates, self._owners, squares)
        if len(self._features):
            coordinates = np.concatenate([coordinates, dense(block[:, self._features]).T])
        log_squares = np.log(np.maximum(squares, self._least_square))
        total: Floats = self._constant - self._slope * log_squares
        add_histograms(np.ascontiguousarray(coordinates), *self._marginals, total)
        add_histograms(log_squares, *self._distances, total)
        return total

    def marginals(self) -> Marginals:
        """Histograms along turned axes cannot be summed over a feature: their spreads stand in."""
        ellipsoids = [_ellipsoid(k, *component) for k, component in enumerate(self._components)]
        return Marginals(ellipsoids, STAND_IN_FREEDOM, Chances(NUMERIC, []))

    def _stack_manifolds(self, components: Sequence[Component]) -> None:
        """Oriented coordinates come from one product; axis-parallel ones are just features."""
        owners = np.repeat(np.arange(len(components)), [len(each.basis) for each in components])
        bases = np.concatenate([component.basis for component in components])
        shifts = np.einsum("ij,ij->i", bases, self._origins[owners])
        oriented = np.array([each.density.residual_scale is None for each in components])[owners]
        self._directions, self._owners = bases[oriented], owners[oriented]
        self._shift = shifts[oriented, None]
        self._features, feature_rows = np.unique(bases[~oriented].argmax(1), return_inverse=True)

        sources = np.cumsum(oriented) - 1
        sources[~oriented] = len(self._directions) + feature_rows
        start, step, heights = _stack([h for each in components for h in each.density.marginals])
        self._marginals = (sources, owners, start + shifts * ~oriented, step, heights)

    def _stack_distances(self, components: Sequence[Component], calibrated: bool) -> None:
        count, width = self._origins.shape
        histograms = {k: c.density.distance for k, c in enumerate(components) if c.density.distance}
        owners = np.array(list(histograms), dtype=np.int64)
        start, step, heights = _stack(list(histograms.values()))
        self._distances = (owners, owners, start, step, heights)

        self._least_square = np.ones((count, 1))  # the density is level nearer than the first knot
        self._least_square[owners, 0] = np.exp(start.clip(-700, 700))
        self._constant, self._slope = np.zeros((2, count, 1))
        codimension = np.array([components[k].density.codimension for k in owners], dtype=float)
        self._constant[owners, 0], self._slope[owners, 0] = shell_term(codimension, calibrated)

        self._weights: Floats | None = None
        for k, component in enumerate(components):
            if (scale := component.density.residual_scale) is not None:
                if self._weights is None:
                    self._weights = np.ones((count, width))
                self._weights[k] = distance_weights(scale)
                self._constant[k] -= np.log(scale[scale > 0]).sum()


def _ellipsoid(cluster: int, basis: Floats, density: ClusterDensity) -> Ellipsoid:
    along = np.array([_mean_of(np.square, histogram) for histogram in density.marginals])
    if density.distance:
        across = np.exp(_mean_of(np.positive, density.distance)) / density.codimension
    else:
        across = along.min()
    noise = np.full(len(density.origin), np.sqrt(across))
    if density.residual_scale is None:
        axes = basis * np.sqrt(np.maximum(along / across - 1, 0))[:, None]
        return Ellipsoid(cluster, 1, density.origin, noise, axes)
    noise = noise * density.residual_scale + np.sqrt(along) @ basis
    return Ellipsoid(cluster, 1, density.origin, noise, basis[:0])


def _mean_of(function: Callable[[Floats], Floats], histogram: Histogram) -> float:
    knots = histogram.start + histogram.step * np.arange(KNOTS)
    return float(softmax(histogram.log_density) @ function(knots))


def _stack(histograms: list[Histogram]) -> tuple[Floats, Floats, Floats]:
    return (
        np.array([histogram.start for histogram in histograms], dtype=float),
        np.array([histogram.step for histogram in histograms], dtype=float),
        np.array([histogram.log_density for histogram in histograms]).reshape(-1, KNOTS),
    )
