"""Moons, rings and spirals: clusters with a gap between them that no straight boundary follows."""

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.graphs import (
    cut,
    neighbour_graph,
    spectral_labels,
    with_one_fewer,
)
from core.algorithms.auto.proposal import Counts, Proposal
from core.algorithms.auto.smoothest import smoothest_functions
from core.algorithms.auto.straightening import steps_of
from core.description.metrics import agreement
from core.numerics.arrays import Floats, Ints, means_by_label, sample_rows, winsorise
from core.progress import Progress

SEARCHED_ROWS = 1200
"""Enough to trace a few curves without a chance gap."""
ROWS_PER_CLUSTER = 25
"""A graph of fewer is torn by chance."""
MOST_CLUSTERS = 8
"""With `SEARCHED_ROWS`, each of more curves would be traced too thinly."""
NEIGHBOURS = 14
"""With 10, one moon in fifteen is torn by a chance gap."""
STRAY_LINKS = 3
"""Added to each cut, so that a cut of none is not infinitely better than a cut of one."""
CLEAR_GAP = 3
"""One more cluster must cut this many times the links. Along an unbroken curve it is at most 2."""
STRAIGHT_AGREEMENT = 0.8
"""Clusters that straight boundaries match so well are left to the view of the columns."""


def propose(points: Floats, counts: Counts, rng: Generator, progress: Progress) -> Proposal | None:
    """None unless the neighbours show such clusters."""
    rows = sample_rows(len(points), SEARCHED_ROWS, rng)
    most = min(MOST_CLUSTERS, len(rows) // ROWS_PER_CLUSTER, counts.most)
    allowed = range(counts.nearest(2), most + 1)
    if not allowed or points.shape[1] < 2:
        return None
    progress(0, "seeking curves")
    sample = winsorise(points[rows])
    # Spread over their steps, flags and ratings leave no gap of their own.
    sample = sample + steps_of(sample) * rng.random(sample.shape)
    graph = neighbour_graph(sample, NEIGHBOURS)
    smooth = smoothest_functions(graph, most + 1, rng)
    found = {k: spectral_labels(graph, smooth, k, rng) for k in range(allowed[0], most + 2)}
    for count in reversed(allowed):  # a stray link between two curves misleads the spectrum
        if (merged := with_one_fewer(graph, found[count + 1])).max() == count - 1:
            found[count] = min(found[count], merged, key=lambda labels: cut(graph, labels).overlap)
    stray = STRAY_LINKS / (NEIGHBOURS * len(rows))
    parted = {count: cut(graph, labels).share + stray for count, labels in found.items()}
    scores = {count: parted[count + 1] / parted[count] for count in allowed}
    count = max(scores, key=scores.__getitem__)
    labels = found[count]
    if scores[count] < CLEAR_GAP or np.bincount(labels).min() < ROWS_PER_CLUSTER:
        return None
    if _is_straight(sample, labels):
        return None

    def refit(part: Ints, own_rng: Generator) -> Ints:
        again = neighbour_graph(sample[part], NEIGHBOURS)
        return spectral_labels(again, smoothest_functions(again, count, own_rng), count, own_rng)

    return Proposal("curves", rows, labels, sample, scores, refit, cut(graph, labels).overlap)


def _is_straight(sample: Floats, labels: Ints) -> bool:
    """By Fisher's linear discriminant."""
    sizes, variances = np.bincount(labels), sample.var(axis=0)
    means = means_by_label(sample, labels, len(sizes))
    residuals, ridge = sample - means[labels], 1e-6 * np.where(variances > 0, variances, 1)
    normals = np.linalg.solve(residuals.T @ residuals / len(sample) + np.diag(ridge), means.T)
    merits = sample @ normals - np.einsum("kd,dk->k", means, normals) / 2 + np.log(sizes)
    return agreement(merits.argmax(axis=1), labels) >= STRAIGHT_AGREEMENT
