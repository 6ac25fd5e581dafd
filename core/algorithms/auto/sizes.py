"""A partition with as many clusters as are allowed, and none of them a crumb."""

from dataclasses import replace

import numpy as np

from core.algorithms.auto.proposal import Counts, Proposal
from core.arrays import OUTLIER, Floats, Ints, means_by_label, renumbered, rows_by_label, tame
from core.geometry import principal_axes, squared_distances
from core.seeding import lloyd

CRUMB_SHARE = 1 / 50
"""Of the mean size. A smaller cluster is a few odd rows, where a group was asked for."""
LEAST_ROWS = 3
HALVING_STEPS = 5


def without_crumbs(proposal: Proposal, counts: Counts) -> Proposal:
    """Crumbs and outliers join the nearest cluster, and the widest are halved to make up for it."""
    labels, n_rows = renumbered(proposal.labels), len(proposal.labels)
    sizes = np.bincount(labels + 1)[1:]
    mean_size = n_rows / max(len(sizes), counts.least)
    least = max(CRUMB_SHARE * mean_size, min(LEAST_ROWS, mean_size // 2))
    kept = sizes >= min(least, sizes.max())
    if kept.all() and len(sizes) >= counts.least and labels.min() > OUTLIER:
        return proposal

    points = tame(proposal.coordinates)
    centers = means_by_label(points, labels, len(sizes))[kept]
    nearest = np.flatnonzero(kept)[squared_distances(points, centers).argmin(axis=1)]
    labels = renumbered(np.where(np.append(kept, False)[labels], labels, nearest))
    while (count := labels.max() + 1) < counts.least:
        members = rows_by_label(labels, count)
        widest = max(members, key=lambda rows: len(rows) * points[rows].var(axis=0).sum())
        if not (second := _halves(points[widest], least)).any():  # they are all the same point
            break
        labels[widest[second == 1]] = count
    return replace(proposal, labels=labels, axis_parallel=None, refits=None)


def _halves(points: Floats, least: float) -> Ints:
    """Cut across the longest axis: where two means would cut, unless that chips off a crumb."""
    along = points @ principal_axes(points, 1).directions[0]
    median = np.median(along)
    even = (along > median if along.max() > median else along >= median).astype(np.int64)
    settled = lloyd(points, even, HALVING_STEPS)
    return settled if np.bincount(settled, minlength=2).min() >= least else renumbered(even)
