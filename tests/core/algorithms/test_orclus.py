import numpy as np
import pytest

from core.algorithms.orclus.clusters import merge
from core.algorithms.orclus.descent import schedule
from core.numerics.moments import Moments
from core.progress import unobserved
from core.synthetic import boxes, oriented_subspaces
from tests.support.fitting import accuracy, ari, fit


def test_the_schedule_brings_clusters_and_dimensions_down_together():
    """Four halvings from 80 to 5, so β = (2/32)^(1/4) = 1/2."""
    assert schedule(80, 5, 32, 2) == [(40, 16), (20, 8), (10, 4), (5, 2)]
    assert schedule(5, 5, 32, 2) == [(5, 2)]


def test_merging_joins_what_is_flat_together_rather_than_what_is_near():
    along = np.linspace(0, 1, 20)
    left, right, upright = (
        np.c_[along, 0 * along],
        np.c_[along + 50, 0 * along],
        np.c_[0 * along, along + 1],
    )
    summaries = Moments.of(np.vstack([left, right, upright]), np.repeat(np.arange(3), 20), 3)
    np.testing.assert_allclose(
        merge(summaries, 2, 1, False, unobserved).mean, [[25.5, 0], [0, 1.5]]
    )


@pytest.mark.parametrize(
    "params", [{"n_clusters": 3, "subspace_dim": 4}, {"n_clusters": 3}, {}], ids=str
)
def test_it_finds_the_tight_subspaces_and_chooses_what_it_is_not_told(params):
    points, truth = oriented_subspaces(3000, 12, 3, 4)
    found = fit(points, "orclus", **params)
    assert accuracy(truth, found.labels) > 0.99
    assert (found.model.params["n_clusters"], found.model.params["subspace_dim"]) == (3, 4)
    assert found.model.metrics.sparsity_coefficient < 0.01
    for cluster in found.model.clusters:
        energy = (points[found.labels == cluster.id] @ cluster.subspace.T).var(axis=0).sum()
        assert cluster.energy == pytest.approx(energy, rel=0.05)
        assert cluster.dimension == 8


def test_outlier_handling_leaves_the_noise_out():
    points, truth = oriented_subspaces(3000, 12, 3, 4)
    noise = np.random.default_rng(0).uniform(-12, 12, (150, 12))
    found = fit(np.vstack([points, noise]), "orclus", n_clusters=3, subspace_dim=4, outliers=True)
    assert ari(truth, found.labels[:3000]) > 0.97
    assert np.mean(found.labels[3000:] == -1) > 0.9


def test_the_axis_parallel_variant_picks_features_in_which_a_cluster_is_tight():
    points, truth = boxes(2000, 20, 3, 9, outliers=0, seed=1)
    found = fit(points, "orclus", n_clusters=3, subspace_dim=4, axis_parallel=True)
    assert accuracy(truth, found.labels) > 0.98
    for cluster in found.model.clusters:
        assert set(cluster.subspace.ravel()) == {0, 1}
        assert (points[found.labels == cluster.id] @ cluster.subspace.T).std(axis=0).max() < 5
