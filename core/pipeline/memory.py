"""How much memory a fit will take, from what is known before it starts."""

from core.partition import Shape
from core.pipeline.sampling import held_count
from core.recipe import Recipe

WORKING_BYTES = 450 << 20
"""Samples, blocks, compiled kernels and the libraries."""
BYTES_PER_HELD_ROW = 100
"""Labels, predictions, densities and lists of members."""
BYTES_PER_ROW = 24
"""Of every row: its labels, and its class while the classes are counted."""
HELD_COPIES = 3
"""Of the rows that are held: as read, with stand-ins for gaps, and a cluster's members."""
USUAL_CLUSTERS = 10
"""Where their number is not given."""
VECTORS_PER_CLUSTER = 20
"""Of a number for each feature: its center, totals and parts, and their forms as a document."""
VECTORS_PER_RESTART = 16
"""For each cluster of LAC, which keeps three for each of its five values of h, and the seeds."""
VECTORS_OF_AXES = 400
"""A hundred principal axes, and the copies that finding them takes."""


def memory_needed(recipe: Recipe, shape: Shape, n_levels: int = 0) -> int:
    """An estimate of a fit's peak, in bytes. `n_levels` counts all categorical features' values."""
    n_held, params = held_count(shape), recipe.params
    n_values = shape.n_values * n_held // shape.n_rows
    # Rows are compared by a number for each value of a categorical feature.
    held_bytes = n_values * (12 if shape.sparse else 8) + 8 * n_held * n_levels
    clusters = (
        getattr(params, "n_clusters", None) or len(shape.class_counts or ()) or USUAL_CLUSTERS
    )
    vectors = VECTORS_PER_CLUSTER + VECTORS_PER_RESTART * getattr(params, "n_init", 0)
    tables = 8 * vectors * clusters * shape.n_features
    axes = 8 * VECTORS_OF_AXES * min(shape.n_features, n_values)
    per_row = BYTES_PER_ROW + 2 * getattr(params, "overlapping", False) * clusters
    rows = BYTES_PER_HELD_ROW * n_held + per_row * shape.n_rows
    return HELD_COPIES * held_bytes + rows + tables + axes + WORKING_BYTES
