"""Sparse rows as directions: sublinear tf-idf, at a length of 1 (Salton and Buckley, 1988)."""

import numpy as np
from scipy.sparse import csr_array

from core.model import TermWeights
from core.numerics.arrays import Points


def term_weights(points: csr_array) -> TermWeights:
    n_rows, width = points.shape
    used = points.data != 0
    rarity = 1 + np.log((1 + n_rows) / (1 + np.bincount(points.indices[used], minlength=width)))
    typical = np.median(np.abs(points.data[used])) if used.any() else 1
    return TermWeights(typical=typical, rarity=rarity)


def weigh_terms(points: Points, weights: TermWeights) -> csr_array:
    """A row of zeros stays one."""
    weighted = csr_array(points, copy=True)
    with np.errstate(over="ignore"):
        counts = np.nan_to_num(np.abs(weighted.data) / weights.typical)
    weighted.data = np.sign(weighted.data) * np.log1p(counts) * weights.rarity[weighted.indices]
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    weighted.data /= np.repeat(np.where(lengths > 0, lengths, 1), np.diff(weighted.indptr))
    return weighted
