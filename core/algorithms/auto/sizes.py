"""A partition with as many clusters as are allowed, and none of them tiny."""

from dataclasses import replace

import numpy as np

from core.algorithms.auto.proposal import Counts, Proposal
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    means_by_label,
    renumbered,
    rows_by_label,
    sizes_by_label,
    winsorise,
)
from core.numerics.geometry import principal_axes, squared_distances
from core.numerics.neighbours import nearest_rows
from core.seeding import lloyd

TINY_SHARE = 1 / 50
"""Of the mean size. A smaller cluster is a few odd rows, where a group was asked for."""
LEAST_ROWS = 3
"""Fewer are tiny whatever their share, unless all the clusters are about that small."""
HALVING_STEPS = 10
"""Of Lloyd's. A bound on the work: two means usually converge sooner."""
NEIGHBOURS = 10
"""As in the view of the columns, so that both count the same links as cut."""


def without_tiny_clusters(proposal: Proposal, counts: Counts) -> Proposal:
    """Tiny clusters and outliers join the nearest cluster. If too few are left, some are halved."""
    labels, n_rows = renumbered(proposal.labels), len(proposal.labels)
    sizes = sizes_by_label(labels)
    mean_size = n_rows / max(len(sizes), counts.least)
    least = max(TINY_SHARE * mean_size, min(LEAST_ROWS, mean_size // 4))
    kept = sizes >= min(least, sizes.max())
    if kept.all() and len(sizes) >= counts.least and labels.min() > OUTLIER:
        return proposal

    points = winsorise(proposal.coordinates)
    centers = means_by_label(points, labels, len(sizes))[kept]
    nearest = np.flatnonzero(kept)[squared_distances(points, centers).argmin(axis=1)]
    stays = (labels != OUTLIER) & kept[labels]
    labels = renumbered(np.where(stays, labels, nearest))
    if labels.max() + 1 < counts.least:
        labels = _split_up(points, labels, counts.least, least)
    refits = proposal.refits if labels.max() + 1 == proposal.n_clusters else None
    return replace(proposal, labels=labels, axis_parallel=None, refits=refits)


def _split_up(points: Floats, labels: Ints, count: int, least: float) -> Ints:
    """Halve the cluster that it costs the fewest links between neighbours to, until `count`."""
    neighbours = nearest_rows(points, NEIGHBOURS)

    def split(rows: Ints) -> tuple[float, Ints]:
        """The links that are cut, and the rows that leave."""
        is_second = _halves(points[rows], least) == 1
        if not is_second.any():  # they are all the same point
            return np.inf, rows[:0]
        first, second = rows[~is_second], rows[is_second]
        parted = np.isin(neighbours[first], second).sum() + np.isin(neighbours[second], first).sum()
        is_tiny = min(len(first), len(second)) < least
        last_resort = neighbours.size / len(rows) * len(points)  # more than any cut, least if large
        return parted + is_tiny * last_resort, second

    splits = [split(rows) for rows in rows_by_label(labels, labels.max() + 1)]
    while len(splits) < count:
        source = int(np.argmin([cost for cost, _ in splits]))
        if not len(leaving := splits[source][1]):
            break
        labels[leaving] = len(splits)
        splits[source] = split(np.flatnonzero(labels == source))
        splits.append(split(leaving))
    return labels


def _halves(points: Floats, least: float) -> Ints:
    """Cut across the longest axis: where two means would cut, unless one side is then tiny."""
    along = points @ principal_axes(points, 1).directions[0]
    median = np.median(along)
    even = (along > median if along.max() > median else along >= median).astype(np.int64)
    by_means = lloyd(points, even, HALVING_STEPS)
    return by_means if np.bincount(by_means, minlength=2).min() >= least else renumbered(even)
