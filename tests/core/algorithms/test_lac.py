import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

from core.algorithms.lac import Centroids, feature_weights, iterate
from core.progress import unobserved
from tests.support.fitting import accuracy, documents, fit, stacked


def crossed(seed=0):
    """Example 2 of the paper: two clusters about nearly one center, tight in alternate features."""
    rng, spread = np.random.default_rng(seed), np.tile([10, 5], 15)
    return stacked(
        rng.normal(1, spread, (1000, 30)), rng.normal(np.r_[2, [1] * 29], spread[::-1], (1000, 30))
    )


def test_weights_follow_eq_8_and_survive_a_tiny_h():
    dispersion = np.array([[1.0, 1 + np.log(3)]])
    np.testing.assert_allclose(feature_weights(dispersion, 1), [[0.75, 0.25]])
    np.testing.assert_allclose(feature_weights(dispersion, 1e-100), [[1, 0]])


def test_weights_tell_apart_clusters_that_share_a_center():
    points, truth = crossed()
    found = fit(points, "lac", n_clusters=2)
    assert accuracy(truth, found.labels) > 0.98
    assert found.model.params["h"] > 0
    assert sum(candidate.won for candidate in found.model.candidates) == 1
    for cluster in found.model.clusters:
        tight = points[found.labels == cluster.id].std(axis=0) < 7.5
        assert cluster.weights.sum() == pytest.approx(1)
        assert cluster.weights[tight].min() > cluster.weights[~tight].max()
        assert set(cluster.top_features) <= {f"x{j}" for j in np.flatnonzero(tight)}


def test_an_empty_cluster_takes_the_farthest_row():
    points = np.array([[0.0], [1], [2], [40]])
    run = iterate(points, 1, Centroids(np.array([[1.0], [-999]]), np.ones((2, 1))), 5, unobserved)
    assert run.labels.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("params", [{"n_clusters": 3}, {}], ids=str)
def test_it_finds_the_topics_of_sparse_text_and_their_terms(params):
    points, truth = documents()
    found = fit(points, "lac", **params)
    assert accuracy(truth, found.labels) > 0.97
    for cluster in found.model.clusters:
        topic = np.bincount(truth[found.labels == cluster.id]).argmax()
        assert {int(trait.feature[1:]) // 40 for trait in cluster.explanation.traits} == {topic}


def test_it_separates_benign_from_malignant_tumours():
    points, truth = load_breast_cancer(return_X_y=True)
    assert accuracy(truth, fit(points, "lac", n_clusters=2).labels) > 0.88
