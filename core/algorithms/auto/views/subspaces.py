"""Independent subspaces, such as those of the rigid bodies tracked through a video.

Where the rows span few of their dimensions, self-expression with a slight ridge links hardly any
rows of different subspaces (Costeira and Kanade, 1998). The graph then falls apart by itself, and
its spectrum shows into how many pieces.
"""

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.graphs import spectral_labels
from core.algorithms.auto.proposal import Counts, Proposal
from core.algorithms.auto.views.expression import Linked, link_at, proposal_of
from core.numerics.arrays import Floats, sample_rows
from core.numerics.geometry import exact_dimension, principal_axes
from core.progress import Progress

SEARCHED_ROWS = 1000
"""A dense eigenproblem is solved for each ridge."""
LEAST_WIDTH = 20
"""Narrower rows leave no room for independent subspaces."""
SPANNED_SHARE = 1 / 3
UNSPANNED_VARIANCE = 1e-4
"""Rows are thin if all that they leave outside `SPANNED_SHARE` of their dimensions is even noise,
or no more than this."""
MOST_CLUSTERS = 12
"""Independent subspaces must fit side by side in the dimensions, so there are never many."""
RIDGES = tuple(np.logspace(-7, -3, 9))
"""The right one lies near the variance of the noise, which is not known."""
LINKS = 24
"""Enough to reach across a subspace. With a third as many, each one crumbles into patches."""
LEAST_ROUGHNESS = 1e-4
"""Keeps a perfect island from outweighing every count that has a single stray link."""
CLEAR_GAP = 5
"""Graphs of digits, signals and tables reach 3."""


def propose(points: Floats, counts: Counts, rng: Generator, progress: Progress) -> Proposal | None:
    """None unless the rows are thin, and fall apart."""
    rows = sample_rows(len(points), SEARCHED_ROWS, rng)
    sample = points[rows]
    allowed = range(counts.nearest(2), counts.nearest(MOST_CLUSTERS) + 1)
    if counts.least > MOST_CLUSTERS or len(rows) <= LINKS or not _is_thin(sample):
        return None
    graphs = link_at(sample, RIDGES, LINKS, allowed[-1], progress)
    scores = {count: max(_gap(each, count) for each in graphs) for count in allowed}
    count = max(scores, key=scores.__getitem__)
    if scores[count] < CLEAR_GAP:
        return None
    best = max(graphs, key=lambda each: _gap(each, count))
    labels = spectral_labels(best.graph, best.spectrum, count, rng)
    return proposal_of("subspaces", rows, sample, best, labels, scores)


def _is_thin(sample: Floats) -> bool:
    if sample.shape[1] < LEAST_WIDTH:
        return False
    _, variances, _, total = principal_axes(sample)
    most = int(SPANNED_SHARE * min(sample.shape))
    if total - variances[:most].sum() < UNSPANNED_VARIANCE * total:
        return True
    return 1 < (exact_dimension(sample) or 0) <= most


def _gap(linked: Linked, count: int) -> float:
    """How many times rougher the next function is than the `count` that mark the pieces."""
    roughness = linked.spectrum.roughness
    return float(roughness[count] / (roughness[:count].mean() + LEAST_ROUGHNESS))
