"""The density that parts give to rows which their fit did not see."""

import numpy as np
from numpy.random import Generator

from core.data.categories import Coding
from core.density.mixture import Mixture
from core.density.parts import fit_parts
from core.numerics.arrays import Floats, Ints, Points
from core.numerics.parallel import map_seeded
from core.partition import Smoothing


def stratified_folds(labels: Ints, n_folds: int, rng: Generator) -> Ints:
    """Each row's fold, with every label spread evenly over them."""
    folds = np.empty(len(labels), dtype=np.int64)
    folds[np.lexsort((rng.random(len(labels)), labels))] = np.arange(len(labels)) % n_folds
    return folds


def held_out_likelihood(
    points: Points, labels: Ints, folds: Ints, smoothing: Smoothing, coding: Coding, rng: Generator
) -> Floats:
    """log p(x | cluster), (k, n), each row's from the parts of the other folds.

    A cluster that lies within one fold cannot do without it, and keeps its rows.
    """
    n_clusters = int(labels.max()) + 1
    log_likelihood = np.empty((n_clusters, len(labels)))

    def score_fold(fold: int, own_rng: Generator) -> None:
        unseen = np.flatnonzero(folds == fold)
        elsewhere = np.bincount(labels[folds != fold], minlength=n_clusters) > 0
        seen = np.flatnonzero((folds != fold) | ~elsewhere[labels])
        parts = fit_parts(points[seen], labels[seen], smoothing, own_rng, coding)
        mixture = Mixture(parts.likelihood(), np.ones(n_clusters))
        log_likelihood[:, unseen] = mixture.log_likelihood(points[unseen])

    map_seeded(score_fold, np.unique(folds).tolist(), rng)
    return log_likelihood
