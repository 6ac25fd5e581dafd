"""Whether other rows would have given the same clusters (Hennig, 2007)."""

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.proposal import Proposal, Refitted, disjoint_halves
from core.description.metrics import contingency
from core.numerics.arrays import Floats
from core.numerics.parallel import map_seeded

REFIT_PAIRS = 2
"""Of disjoint halves. Each row is then judged twice, for the cost of about two whole fits."""


def stability(proposal: Proposal, rng: Generator) -> Floats:
    """Each cluster's mean Jaccard overlap with its best match, in refits on half of the rows."""
    refits, count = proposal.refits, proposal.n_clusters
    if refits is None:
        halves = disjoint_halves(len(proposal.rows), REFIT_PAIRS, len(proposal.rows), rng)
        halves = [half for half in halves if len(half) > count]
        refits = list(map(Refitted, halves, map_seeded(proposal.refit, halves, rng)))
    totals, seen = np.zeros(count), np.zeros(count)
    for rows, found in refits:
        table = contingency(proposal.labels[rows] + 1, found + 1, count + 1, int(found.max()) + 2)
        either = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
        totals += (table / np.maximum(either, 1))[1:, 1:].max(axis=1, initial=0)
        seen += table[1:].any(axis=1)
    return totals / np.maximum(seen, 1)
