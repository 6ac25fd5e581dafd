"""LMCLUS: clusters on linear manifolds of any orientation (Haralick and Harpaz, 2007)."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator
from pydantic import Field

from core.algorithms.lmclus.manifolds import squared_lengths
from core.algorithms.lmclus.refinement import refine
from core.algorithms.lmclus.search import Division, route
from core.errors import NoClustersError
from core.numerics.arrays import OUTLIER, Floats, sample_points, sizes_by_label
from core.numerics.geometry import gap_dimension, principal_axes
from core.partition import Group, Params, Partition, Shape
from core.progress import Progress, portion

DEFAULT_MAX_DIM = 20
"""Above the largest manifold in the paper's experiments, which has 17 dimensions."""
SEARCHED_ROWS = 4000
"""Or more, where that is needed to see enough of the smallest cluster."""
ROWS_OF_SMALLEST = 20
"""Enough to fit a manifold of a few dimensions, and to show as a mode."""
MOST_SEARCHED_ROWS = 50_000
"""Bounds the time of a search for tiny clusters."""
NOISE_SPREAD = 0.8
"""Outliers have at least the data's variance. This share of it allows for a small sample."""


class LmclusParams(Params):
    max_dim: int | None = Field(default=None, ge=0, le=500)
    """K: the largest dimension of a trial manifold. By default features − 1, up to 20."""
    sampling_level: int = Field(default=6, ge=1, le=200)
    """S: a rough guess at the number of clusters, which sets the number of trials."""
    sensitivity: float = Field(default=1.0, ge=0, le=1e6)
    """Γ: the goodness that a separation must exceed. Lower finds more clusters."""
    min_cluster_size: int | None = Field(default=None, ge=1)
    """In rows. By default 1 % of them, and at least 20 or a quarter."""
    refine: bool = True
    """Reassign the rows by likelihood and merge the pieces of a manifold."""

    def check(self, shape: Shape) -> None:
        reason = f"a manifold needs fewer dimensions than the {shape.n_features} features"
        self.require_at_most("max_dim", shape.n_features - 1, reason)
        self.require_at_most("min_cluster_size", shape.n_rows, "the dataset has fewer rows")


def fit(points: Floats, params: LmclusParams, rng: Generator, progress: Progress) -> Partition:
    n_rows, width = points.shape
    max_dim = min(width - 1, DEFAULT_MAX_DIM) if params.max_dim is None else params.max_dim
    min_size = params.min_cluster_size or max(n_rows // 100, min(20, n_rows // 4), 1)
    wanted = max(SEARCHED_ROWS, ROWS_OF_SMALLEST * n_rows // min_size)
    sample = sample_points(points, min(wanted, MOST_SEARCHED_ROWS), rng)
    least = math.ceil(min_size * len(sample) / n_rows)

    division = Division(max_dim, params.sampling_level, params.sensitivity, least)
    found = division.run(sample, rng, portion(progress, 0, 0.6))
    if params.refine:
        group_of, found = refine(sample, found, division, rng, portion(progress, 0.6, 1))
    else:
        group_of = partial(route, clusters=found)

    groups = group_of(points)
    kept = sizes_by_label(groups, len(found)) >= min_size
    if not params.refine and len(found) > 1:
        kept[-1] &= not _is_noise(sample[group_of(sample) == len(found) - 1], sample)
    label_of = np.where(np.append(kept, False), np.arange(len(found) + 1), OUTLIER)
    labels = label_of[groups]  # OUTLIER looks up the last entry
    if labels.max() == OUTLIER:
        raise NoClustersError("Lower min_cluster_size, or raise sensitivity.")
    return Partition(
        labels,
        [Group(details={"splits": [split.document() for split in splits]}) for splits in found],
        params.model_copy(update={"max_dim": max_dim, "min_cluster_size": min_size}),
        assign=lambda block: label_of[group_of(block)],
    )


def _is_noise(remainder: Floats, everything: Floats) -> bool:
    """The last group is the outliers only if it lies on no manifold and is as wide as the data."""
    spread = squared_lengths(remainder - remainder.mean(axis=0))
    inner = remainder[spread <= np.median(spread)]  # outliers among a cluster would fill its gap
    flat = gap_dimension(principal_axes(inner).variances[: len(inner) // 2]) is not None
    return not flat and spread.mean() >= NOISE_SPREAD * everything.var(axis=0).sum()
