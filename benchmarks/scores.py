"""Agreement with true labels, by scikit-learn and SciPy rather than the service's own metrics."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from app.client import Client
from core.numerics.arrays import OUTLIER, Ints


def labels_of(client: Client, model_id: str) -> Ints:
    return np.array(client.assignments(model_id).labels)


def ari(truth: Ints, found: Ints) -> float:
    """Over the rows of true clusters."""
    return float(adjusted_rand_score(truth[truth != OUTLIER], found[truth != OUTLIER]))


def purity(truth: Ints, found: Ints) -> float:
    table = contingency_matrix(truth[truth != OUTLIER], found[truth != OUTLIER])
    return float(table.max(axis=0).sum() / table.sum())


def accuracy(truth: Ints, found: Ints) -> float:
    """Under the best one-to-one matching of clusters. An outlier is right only as an outlier."""
    clustered = (truth != OUTLIER) & (found != OUTLIER)
    table = contingency_matrix(truth[clustered], found[clustered])
    outliers = np.count_nonzero((truth == OUTLIER) & (found == OUTLIER))
    return float((table[linear_sum_assignment(table, maximize=True)].sum() + outliers) / len(truth))
