"""A plane in which to draw the clusters."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigh

from core.model import Projection
from core.numerics.arrays import (
    OUTLIER,
    Ints,
    Points,
    rows_by_label,
    sample_rows,
    without_empty_columns,
)
from core.numerics.geometry import principal_axes

SHOWN_ROWS = 1200
"""More dots would only cover each other."""
LEAST_SHOWN = 12
"""Of each cluster, however small its share."""
LEADING_AXES = 24
"""The plane is sought within so many. Among more, it would part any groups by chance."""
SHRINKAGE = 0.05
"""Keeps the plane from a direction that separates perfectly but shows nothing of the shapes."""


def project(points: Points, labels: Ints, n_clusters: int, rng: Generator) -> Projection:
    """Fisher's discriminant plane, which becomes the principal plane where centers coincide."""
    members = rows_by_label(labels, n_clusters)
    sample = [sample_rows(len(labels), SHOWN_ROWS, rng), *(rows[:LEAST_SHOWN] for rows in members)]
    rows = np.unique(np.concatenate(sample))
    shown, shown_labels = without_empty_columns(points[rows]), labels[rows]
    mean, _, directions, total = principal_axes(shown, LEADING_AXES)
    directions = directions[:LEADING_AXES]
    scores = (shown @ directions.T - directions @ mean) / np.sqrt(total or 1)

    inside = scores[shown_labels != OUTLIER]
    centers = np.zeros_like(scores)
    for label in np.unique(shown_labels):
        centers[shown_labels == label] = scores[shown_labels == label].mean(axis=0)
    within = inside - centers[shown_labels != OUTLIER]
    ridge = SHRINKAGE * len(inside) / len(directions) * np.eye(len(directions))
    plane = eigh(inside.T @ inside, within.T @ within + ridge)[1][:, ::-1][:, :2]

    drawn = np.zeros((len(rows), 2))
    drawn[:, : plane.shape[1]] = scores @ plane * np.sqrt(len(inside))
    return Projection(points=drawn.round(3), labels=shown_labels.tolist())
