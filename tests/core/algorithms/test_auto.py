import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, load_wine

from core.synthetic import boxes, manifolds, oriented_subspaces
from tests.support.fitting import accuracy, ari, classify, documents, fit, stacked


def changed(change, dimensions=(1, 2, 3), n_rows=1500, width=8, **options):
    points, truth = manifolds(n_rows, width, dimensions, seed=2, **options)
    return change(points, np.random.default_rng(0)), truth


def unequal():
    points, truth = manifolds(9000, 10, (2, 2, 3), seed=1)
    kept = np.random.default_rng(0).random(9000) < np.array([1, 0.1, 0.02])[truth]
    return points[kept], truth[kept]


def short_and_wide():
    """Like gene expression: each group is shifted a little, in a few of many features."""
    rng = np.random.default_rng(0)
    shifts = rng.normal(size=(4, 1000)) * (rng.random((4, 1000)) < 0.1)
    return stacked(*(rng.normal(shift, 1, (30, 1000)) for shift in shifts))


CASES = {
    "more features than rows": short_and_wide,
    "crossing planes": lambda: manifolds(1500, 5, (2, 2, 2), star=True),
    "oriented clouds": lambda: oriented_subspaces(3000, 12, 3, 4),
    "boxes in hundreds of features": lambda: boxes(2000, 200, 3, 40),
    "very different units": lambda: changed(lambda x, _: x * 10.0 ** np.arange(-4, 4)),
    "whole numbers": lambda: changed(lambda x, _: x.round()),
    "nearly constant columns": lambda: changed(
        lambda x, rng: np.c_[x, rng.random((1500, 2)) < 0.01]
    ),
    "heavy tails": lambda: changed(lambda x, rng: x + rng.standard_t(3, x.shape)),
    "a few hundred rows": lambda: manifolds(240, 8, (1, 2, 3)),
    "twenty-four clusters": lambda: manifolds(4800, 12, (1, 2, 3) * 8),
    "very unequal sizes": unequal,
    "a quarter outliers": lambda: manifolds(2000, 10, (1, 2, 4), outliers=0.25),
    "sparse text": lambda: documents(4),
}


@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_planted_clusters_from_the_data_alone(name):
    points, truth = CASES[name]()
    found = fit(points, "auto")
    assert len(found.model.clusters) == found.model.params["n_clusters"] == truth.max() + 1
    assert accuracy(truth, found.labels) > 0.95
    clustered = found.labels >= 0
    assert np.array_equal(classify(found.model, points).labels[clustered], found.labels[clustered])


def test_it_names_each_clusters_kind_and_says_what_it_tried():
    rng = np.random.default_rng(0)
    line = np.outer(rng.uniform(-20, 20, 600), np.ones(6)) + rng.normal(0, 0.3, (600, 6))
    slab = rng.normal([40, -40, 0, 0, 0, 0], [0.1, 0.5, 0.2, 1, 15, 15], (500, 6))
    ball = rng.normal([-40, 40, 0, 40, 0, 0], 3, (400, 6))
    model = fit(stacked(line, slab, ball)[0], "auto").model
    shapes = [(cluster.kind, cluster.dimension) for cluster in model.clusters]
    assert shapes == [("manifold", 1), ("axis-parallel", 2), ("full-dimensional", 6)]
    assert min(cluster.stability for cluster in model.clusters) > 0.95
    (winner,) = (candidate for candidate in model.candidates if candidate.won)
    assert len(model.candidates) > 2
    assert winner.score == max(candidate.score for candidate in model.candidates)


@pytest.mark.parametrize("kind", ["uniform", "normal", "exponential", "lognormal", "poisson"])
def test_independent_noise_is_one_cluster_and_says_so(kind):
    model = fit(getattr(np.random.default_rng(0), kind)(size=(1500, 6)).astype(float), "auto").model
    assert len(model.clusters) == 1
    assert "No structure" in model.warnings[0]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_it_gives_as_many_clusters_as_it_is_told(count):
    assert (
        len(fit(manifolds(900, 6, (1, 2, 2))[0], "auto", n_clusters=count).model.clusters) == count
    )


def test_clusters_forced_on_a_blob_are_unstable():
    model = fit(np.random.default_rng(0).normal(size=(600, 4)), "auto", n_clusters=4).model
    assert np.median([cluster.stability for cluster in model.clusters]) < 0.6
    assert any("resampled" in warning for warning in model.warnings)


@pytest.mark.parametrize("load", [load_digits, load_wine])
def test_it_beats_k_means_on_real_data(load):
    points, truth = load(return_X_y=True)
    count = truth.max() + 1
    peer = ari(truth, KMeans(count, n_init=10, random_state=0).fit_predict(points))
    assert ari(truth, fit(points, "auto", n_clusters=count).predicted) > peer + 0.05
