"""The same flats as another number of clusters."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.proposal import Counts
from core.algorithms.auto.views.flats.multistart import FlatsFit
from core.numerics.arrays import renumbered
from core.seeding import k_means

SHOWN_FEWER = 3
SHOWN_MORE = 1
"""Counts below and above the one found, whose scores the report shows. They decide nothing."""


def with_count(fit: FlatsFit, count: int, rng: Generator) -> FlatsFit:
    """Merge the clusters that lose least by it, or halve the widest."""
    search, labels = replace(fit.search, n_clusters=count), renumbered(fit.labels)
    sample = search.sample
    if labels.max() < 0:
        labels = np.zeros_like(labels)
    while labels.max() + 1 < count:
        moments = sample.moments(labels, np.ones(len(labels)), labels.max() + 1)
        rows = np.flatnonzero(labels == (moments.size * moments.variance.sum(axis=1)).argmax())
        halves = k_means(sample.points[rows], 2, rng)
        if not halves.any():  # they are all the same point
            break
        labels[rows[halves == 1]] = labels.max() + 1
    state = search.simplify(search.reassign(labels, 1))
    return fit._replace(state=state, background_is_cluster=False)


def scores_around(fit: FlatsFit, counts: Counts, rng: Generator) -> dict[int, float]:
    """The gain of the count that was found, and of those next to it."""
    found = int(renumbered(fit.labels).max()) + 1
    scores = {found: fit.gain}
    for step, steps in ((-1, SHOWN_FEWER), (1, SHOWN_MORE)):
        other = fit
        for count in range(found + step, found + step * (steps + 1), step):
            if count == counts.nearest(count):
                other = with_count(other, count, rng)
                scores[count] = other.gain
    return dict(sorted(scores.items()))
