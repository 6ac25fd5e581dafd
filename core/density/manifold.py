"""The manifold that a cluster's members lie on, and where points stand in relation to it."""

from typing import NamedTuple

import numpy as np

from core.data.resolution import Floors
from core.density.histogram_likelihood import distance_weights
from core.model import Kind
from core.numerics.arrays import Floats, Ints, Points, column_moments, is_sparse
from core.numerics.geometry import (
    CLEAR_GAP,
    EXACT_UP_TO,
    MOST_AXES,
    axes_above_noise,
    gap_dimension,
    leading_axes,
    manifold_dimension,
    principal_axes,
    squared_distances,
)
from core.partition import Group

FOLDS = 5
"""Each refit then sees four fifths of the members, and is nearly as good as the whole."""
AMPLE_ROWS_PER_AXIS = 50
"""With this many, a member's residual understates a fresh point's by only 4 %."""
MOST_WIDE_AXES = 16
"""A basis is stored in full, so in wide data a box or a sketch keeps only its widest axes."""


class Manifold(NamedTuple):
    origin: Floats
    basis: Floats
    residual_scale: Floats | None
    """For a manifold along the axes: see `core.model.ClusterDensity`."""
    spectrum: Floats

    @property
    def kind(self) -> Kind:
        if len(self.basis) == len(self.origin):
            return "full-dimensional"
        return "manifold" if self.residual_scale is None else "axis-parallel"

    def locate(self, points: Points) -> tuple[Floats, Floats]:
        """Coordinates on the manifold, (n, r), and squared distances from it, (n,)."""
        coordinates = points @ self.basis.T - self.basis @ self.origin
        if self.residual_scale is not None:
            weights = distance_weights(self.residual_scale)[None]
            return coordinates, squared_distances(points, self.origin[None], weights)[:, 0]
        squares = squared_distances(points, self.origin[None])[:, 0]
        return coordinates, squares - np.einsum("ij,ij->i", coordinates, coordinates)


def fit_manifold(
    members: Points, group: Group, floors: Floors, share: float, most_axes: int | None = None
) -> Manifold:
    """Eqs. 2 to 6, keeping to what the algorithm knows of the cluster.

    `share` is τ, and `most_axes` limits a manifold whose end no gap shows within twice as many.
    """
    if group.axis_parallel:
        return _along_axes(members, group.free_axes, floors, share)
    n_rows, width = members.shape
    if most_axes and isinstance(members, np.ndarray) and n_rows > 2 * most_axes:
        mean, variances, directions, total = leading_axes(members, 2 * most_axes)
    else:
        mean, variances, directions, total = principal_axes(members)
    supported = max((n_rows - 1) // 2, min(n_rows - 2, 1), 0)  # leaves rows to show a residual
    if group.dimension is not None:
        dimension = group.dimension
    elif total <= floors.rounding.min():
        dimension = 0
    elif len(variances) == width <= supported and variances[0] < CLEAR_GAP * variances[-1]:
        dimension = width
    else:
        dimension = manifold_dimension(variances[: supported + 1], total, share)
        if gap_dimension(variances[: supported + 1]) is None:
            dimension = min(dimension, most_axes or width)
            if n_rows < 2 * width:
                dimension = min(dimension, axes_above_noise(variances, total, n_rows, width))
    return Manifold(mean, directions[: min(dimension, supported)], None, variances)


def locate_as_fresh(members: Points, manifold: Manifold, floors: Floors) -> tuple[Floats, Floats]:
    """`locate`, as if each member had had no part in the fit.

    A manifold fitted to few points passes closer to them than to fresh ones, so each fold of a
    small cluster is measured against the manifold of the other folds.
    """
    n_rows, rank = members.shape[0], len(manifold.basis)
    coordinates, squares = manifold.locate(members)
    if manifold.residual_scale is not None:
        ample = AMPLE_ROWS_PER_AXIS * (FOLDS + members.shape[1] // AMPLE_ROWS_PER_AXIS)
    else:
        ample = AMPLE_ROWS_PER_AXIS * (rank + 1)
    if not 2 <= n_rows < ample:
        return coordinates, squares

    fold = np.arange(n_rows) % FOLDS
    for held_out in (np.flatnonzero(fold == each) for each in range(min(FOLDS, n_rows))):
        others = members[np.setdiff1d(np.arange(n_rows), held_out)]
        if manifold.residual_scale is not None:
            refit = _along_axes(others, np.flatnonzero(manifold.residual_scale == 0), floors, 1)
            squares[held_out] = refit.locate(members[held_out])[1]
        else:
            axes = principal_axes(others, max(rank, 1))
            refit = Manifold(axes.mean, axes.directions[:rank], None, axes.variances)
            local, squares[held_out] = refit.locate(members[held_out])
            coordinates[held_out] = local @ (refit.basis @ manifold.basis.T)
    return coordinates, squares


def _along_axes(members: Points, free: Ints | None, floors: Floors, share: float) -> Manifold:
    n_rows, width = members.shape
    mean, variances = column_moments(members)
    widest = np.argsort(-variances, kind="stable")
    if free is None:
        dimension = manifold_dimension(variances[widest], variances.sum(), share)
        free = widest[: 0 if is_sparse(members) or not variances.any() else dimension]
    if width > EXACT_UP_TO:
        free = widest[np.isin(widest, free)][:MOST_WIDE_AXES]
    basis = np.zeros((len(free), width))
    basis[np.arange(len(free)), np.sort(free)] = 1
    # One imagined row of typical spread keeps a chance agreement of a few rows from ruling.
    typical = np.median(variances[floors.varying]) if floors.varying.any() else 0
    scale = np.sqrt(variances + floors.varying * typical / n_rows + floors.ties)
    scale[free] = 0
    return Manifold(mean, basis, scale, variances[widest][: max(MOST_AXES, len(free) + 1)])
