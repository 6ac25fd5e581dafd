"""Matrix products in which one factor has only a few rows, such as one for each cluster.

BLAS first copies the large factor into a layout of its own, which takes several times as long as
such a product does. The data's rows run along the last axis, so that each loop is contiguous.
"""

import numpy as np

from core.numerics.arrays import Reals
from core.numerics.parallel import kernel

MANY_ROWS = 32
"""With this many in the small factor, BLAS's copy has paid for itself."""


@kernel
def combine(coefficients: Reals, terms: Reals) -> Reals:
    """`coefficients @ terms`: (k, n), from (k, q) and (q, n)."""
    if len(coefficients) >= MANY_ROWS:
        return np.asarray(np.dot(coefficients, terms))
    sums = np.zeros((len(coefficients), terms.shape[1]), terms.dtype)
    in_fours = len(terms) - len(terms) % 4  # each sum is then loaded and stored a quarter as often
    for j in range(0, in_fours, 4):
        first, second, third, fourth = terms[j], terms[j + 1], terms[j + 2], terms[j + 3]
        for k in range(len(sums)):
            total, own = sums[k], coefficients[k]
            a, b, c, d = own[j], own[j + 1], own[j + 2], own[j + 3]
            for i in range(len(total)):
                total[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for j in range(in_fours, len(terms)):
        for k in range(len(sums)):
            total, term, coefficient = sums[k], terms[j], coefficients[k, j]
            for i in range(len(total)):
                total[i] += coefficient * term[i]
    return sums


@kernel
def weighted_sums(weights: Reals, terms: Reals) -> Reals:
    """`weights @ terms.T`: (k, q), from (k, n) and (q, n)."""
    if len(weights) >= MANY_ROWS:
        return np.asarray(np.dot(weights, terms.T))
    sums, last = np.empty((len(weights), len(terms)), terms.dtype), len(terms) - 1
    for j in range(0, len(terms), 4):
        j2, j3, j4 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        first, second, third, fourth = terms[j], terms[j2], terms[j3], terms[j4]
        for k in range(len(sums)):
            own = weights[k]
            a = b = c = d = terms.dtype.type(0)
            for i in range(len(own)):
                a, b = a + own[i] * first[i], b + own[i] * second[i]
                c, d = c + own[i] * third[i], d + own[i] * fourth[i]
            sums[k, j], sums[k, j2], sums[k, j3], sums[k, j4] = a, b, c, d
    return sums
