"""What people would otherwise run: scikit-learn's clusterers, on data prepared as is usual."""

from collections.abc import Callable

import numpy as np
from sklearn.cluster import HDBSCAN, AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import pairwise_distances_argmin, silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import normalize, scale

from core.numerics.arrays import Floats, Ints, Points

MOST_AXES = 100
FEW_AXES = 20
"""For the mixtures and HDBSCAN, which fail in more."""
COUNTS = (*range(2, 11), 12, 15, 20, 30, 50, 80, 120)
MIXTURE_COUNTS = 12
"""BIC tries only the first so many."""


def prepared(points: Points, standardise: bool) -> Floats:
    if not isinstance(points, np.ndarray):
        weighted = TfidfTransformer(sublinear_tf=True).fit_transform(points)
        return np.asarray(
            normalize(TruncatedSVD(MOST_AXES, random_state=0).fit_transform(weighted))
        )
    return _reduced(scale(points) if standardise else points, MOST_AXES)


def _reduced(points: Floats, width: int) -> Floats:
    if points.shape[1] <= width:
        return points
    return np.asarray(PCA(min(width, len(points)), random_state=0).fit_transform(points))


def _narrow(points: Floats) -> Floats:
    return _reduced(points, FEW_AXES) if points.shape[1] > 2 * FEW_AXES else points


def _by_silhouette(points: Floats) -> Ints:
    counts = [count for count in COUNTS if count <= max(len(points) // 10, 2)]
    found = [KMeans(count, n_init=3, random_state=0).fit_predict(points) for count in counts]
    return np.asarray(max(found, key=lambda labels: silhouette_score(points, labels)))


def _by_bic(points: Floats) -> Ints:
    points = _narrow(points)
    mixtures = [
        GaussianMixture(k, random_state=0).fit(points) for k in (1, *COUNTS[:MIXTURE_COUNTS])
    ]
    return np.asarray(min(mixtures, key=lambda mixture: mixture.bic(points)).predict(points))


def _hdbscan(points: Floats) -> Ints:
    """Its noise joins the nearest clustered row, as every row counts in the score."""
    points = _narrow(points)
    labels = HDBSCAN(min_cluster_size=max(len(points) // 100, 5), copy=True).fit_predict(points)
    if (clustered := labels >= 0).any():
        labels = labels[clustered][pairwise_distances_argmin(points, points[clustered])]
    return np.asarray(labels)


TOLD_K: dict[str, Callable[[Floats, int], Ints]] = {
    "KMeans": lambda x, k: KMeans(k, n_init=10, random_state=0).fit_predict(x),
    "GaussianMixture": lambda x, k: GaussianMixture(k, random_state=0).fit_predict(_narrow(x)),
    "Ward": lambda x, k: AgglomerativeClustering(k).fit_predict(x),
    "Spectral": lambda x, k: SpectralClustering(
        k, affinity="nearest_neighbors", random_state=0
    ).fit_predict(x),
}
ALONE: dict[str, Callable[[Floats], Ints]] = {
    "KMeans by silhouette": _by_silhouette,
    "GaussianMixture by BIC": _by_bic,
    "HDBSCAN": _hdbscan,
}
