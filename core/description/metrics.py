"""A model's metrics: how tight its clusters are, and how they agree with known classes."""

from typing import TypedDict

import numpy as np
from scipy.optimize import linear_sum_assignment

from core.model import Cluster, Confusion, Metrics
from core.numerics.arrays import OUTLIER, Floats, Ints, Points, column_moments, spaced_rows
from core.numerics.parallel import slices

MOST_CLASSES = 1000
"""A label column with more distinct values is an identifier: nothing is measured against it."""
SPARSITY_ROWS = 4000
"""For the sparsity coefficient, which they give to two digits."""
COUNTED_ROWS = 1 << 20
"""At once, so that counting takes no memory to speak of."""


class Comparison(TypedDict):
    purity: float
    accuracy: float
    ari: float
    confusion: Confusion


def measure(
    points: Points,
    labels_of_points: Ints,
    clusters: list[Cluster],
    labels: Ints,
    predicted: Ints,
    classes: list[str],
    truth: Ints,
) -> Metrics:
    """`points` may be a sample of the rows that `labels`, `predicted` and `truth` are of.

    `truth` holds positions in `classes`, or -1; so does a classifier's `predicted`.
    """
    supervised = clusters[0].label is not None
    own = np.array([classes.index(c.label) if c.label is not None else c.id for c in clusters])
    expected = np.append(own, OUTLIER).astype(predicted.dtype)  # the last is where OUTLIER looks
    agreeing = np.count_nonzero(expected[labels] == predicted)
    rows = spaced_rows(len(labels_of_points), SPARSITY_ROWS)
    subspaces = [cluster.subspace for cluster in clusters]
    metrics = Metrics(
        sparsity_coefficient=sparsity_coefficient(points[rows], labels_of_points[rows], subspaces),
        agreement=agreeing / np.count_nonzero(labels != OUTLIER),
    )
    if not 0 < len(classes) <= MOST_CLASSES:
        return metrics
    if supervised:
        return metrics.model_copy(update=compare(truth, classes, predicted, classes, matched=False))
    names = [str(cluster.id) for cluster in clusters]
    return metrics.model_copy(update=compare(truth, classes, labels, names))


def sparsity_coefficient(points: Points, labels: Ints, subspaces: list[Floats | None]) -> float:
    """The mean of each cluster's energy over the data's, within its subspace or else the whole."""
    ratios, whole = [], column_moments(points)[1].sum()
    for label, subspace in enumerate(subspaces):
        if len(members := np.flatnonzero(labels == label)):
            seen = points if subspace is None else points @ subspace.T
            energy = whole if subspace is None else column_moments(seen)[1].sum()
            ratios.append(column_moments(seen[members])[1].sum() / energy if energy else 1)
    return float(np.mean(ratios or 1))


def contingency(first: Ints, second: Ints, n_first: int, n_second: int) -> Ints:
    cells = np.bincount(first * n_second + second, minlength=n_first * n_second)
    return cells.reshape(n_first, n_second)


def compare(
    truth: Ints, classes: list[str], found: Ints, names: list[str], matched: bool = True
) -> Comparison:
    """Over the rows whose `truth` is known. Outliers count as wrong, and as one group in ARI."""
    table = np.zeros((len(classes), len(names) + 1), dtype=np.int64)
    for rows in slices(len(truth), COUNTED_ROWS):
        known = truth[rows] >= 0
        columns = found[rows][known].astype(np.int64)
        columns[columns == OUTLIER] = len(names)
        table += contingency(truth[rows][known].astype(np.int64), columns, *table.shape)
    clustered = table[:, :-1]
    shown, headings = (table, [*names, "outlier"]) if table[:, -1].any() else (clustered, names)
    right = clustered[linear_sum_assignment(-clustered)] if matched else clustered.diagonal()
    return Comparison(
        purity=float(clustered.max(axis=0).sum() / max(clustered.sum(), 1)),
        accuracy=float(right.sum() / table.sum()),
        ari=adjusted_rand_index(table),
        confusion=Confusion(truth=classes, found=headings, counts=shown.tolist()),
    )


def agreement(first: Ints, second: Ints) -> float:
    """The adjusted Rand index of two partitions, in each of which the outliers are one group."""
    table = contingency(first + 1, second + 1, int(first.max()) + 2, int(second.max()) + 2)
    return adjusted_rand_index(table)


def adjusted_rand_index(table: Ints) -> float:
    """Of a contingency table (Hubert and Arabie, 1985)."""
    both, rows, columns, every = (
        float((counts * (counts - 1.0)).sum())
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    chance = rows * columns / max(every, 1)
    most = (rows + columns) / 2
    return 1.0 if most == chance else (both - chance) / (most - chance)
