"""Short cuts for tests of `core`: a whole fit in one call, and scores against planted labels."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from core.model import DensityParams
from core.prediction import Predictor
from core.progress import unobserved
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.training import Data, train

CLUSTERERS = {
    "auto": {},
    "lmclus": {},
    "orclus": {"n_clusters": 2},
    "sepc": {},
    "lac": {"n_clusters": 2},
}
"""Each with parameters that suit `two_blobs`."""


def fit(
    points,
    algorithm,
    *,
    labels=None,
    seed=0,
    scale="auto",
    density=None,
    progress=unobserved,
    **params,
):
    """Features are named x0, x1 and so on."""
    features = [f"x{j}" for j in range(points.shape[1])]
    data = Data(points, features, None if labels is None else list(map(str, labels)))
    settings = ALGORITHMS[algorithm].params(**params)
    recipe = Recipe(algorithm, settings, seed, scale, DensityParams(**density or {}))
    return train(data, recipe, progress)


def classify(model, points, **options):
    return Predictor(model).classify(points, **options)


def ari(truth, found):
    """Over the rows that belong to a planted cluster."""
    return adjusted_rand_score(truth[truth >= 0], found[truth >= 0])


def accuracy(truth, found):
    """Under the best one-to-one matching, in which the outliers are one more cluster."""
    table = contingency_matrix(truth, found)
    return table[linear_sum_assignment(-table)].sum() / len(truth)


def stacked(*clusters):
    return np.vstack(clusters), np.repeat(np.arange(len(clusters)), list(map(len, clusters)))


def two_blobs(seed=0, size=200):
    """Far apart, tight in three features and wide in two: easy for every algorithm."""
    rng = np.random.default_rng(seed)
    return stacked(*(rng.normal(center, [0.4, 0.4, 0.4, 3, 3], (size, 5)) for center in (0, 30)))


def documents(n_topics=3, size=150, n_terms=3000, seed=0):
    """Sparse term counts. Topic t favours the 40 terms from 40·t, and shares all the others."""
    rng = np.random.default_rng(seed)
    chances = np.tile(1 / (10 + rng.permutation(n_terms)), (n_topics, 1))
    for topic in range(n_topics):
        chances[topic, 40 * topic : 40 * topic + 40] += 0.08
    counts, truth = stacked(*(rng.multinomial(60, row / row.sum(), size) for row in chances))
    return csr_array(counts.astype(float)), truth
