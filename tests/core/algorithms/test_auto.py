import numpy as np
import pytest
from pydantic import ValidationError
from sklearn.cluster import KMeans
from sklearn.datasets import load_breast_cancer, load_digits, load_wine, make_circles, make_moons
from sklearn.preprocessing import minmax_scale, scale

from benchmarks.workloads import lac_example
from core.errors import UnsuitableError
from core.model import TRUSTED_STABILITY
from core.synthetic import boxes, manifolds, oriented_subspaces
from tests.support.fitting import accuracy, ari, classify, documents, fit, stacked, two_blobs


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


def test_a_flat_too_rare_for_the_sample_is_found_among_the_rows_that_fit_nothing():
    points, truth = manifolds(90_000, 8, (2, 2, 1))
    kept = (truth < 2) | (np.cumsum(truth == 2) <= 40)
    assert [each.size for each in fit(points[kept], "auto").model.clusters][2:] == [40]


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
    assert np.median([cluster.stability for cluster in model.clusters]) < TRUSTED_STABILITY
    assert any("resampled" in warning for warning in model.warnings)


@pytest.mark.parametrize("load", [load_digits, load_wine, load_breast_cancer])
def test_it_beats_k_means_on_real_data_however_that_is_scaled(load):
    points, truth = load(return_X_y=True)
    count = truth.max() + 1
    peer = max(
        ari(truth, KMeans(count, n_init=10, random_state=0).fit_predict(scaled))
        for scaled in (points, scale(points), minmax_scale(points))
    )
    assert ari(truth, fit(points, "auto", n_clusters=count).predicted) > peer + 0.02


def ellipses(rng):
    """Two kinds, in columns that are curved functions of two lengths."""
    truth = np.arange(900) % 2
    a, b = rng.normal(np.array([[15, 5], [16, 7.5]])[truth], [1, 0.35]).T
    points = np.c_[a, b, a * b, a / b, np.hypot(a, b), np.sqrt(1 - (b / a) ** 2)]
    return points * rng.normal(1, 0.002, points.shape), truth


def topics(rng):
    """Unit vectors around twelve directions, in groups of 200 down to 40."""
    truth = np.repeat(np.arange(12), np.linspace(200, 40, 12).astype(int))
    points = rng.normal(size=(12, 128))[truth] + rng.normal(0, 1.3, (len(truth), 128))
    return points / np.linalg.norm(points, axis=1, keepdims=True), truth


def lit_faces(rng):
    """Subspaces through one point, so that a row's nearest rows are often of another."""
    bases = rng.normal(size=(4, 5, 300))
    return stacked(*(rng.normal(size=(45, 5)) @ b + rng.normal(0, 0.4, (45, 300)) for b in bases))


def shaded_faces(rng):
    """The same, with noise that fades from axis to axis as that of pictures does."""
    points, truth = lit_faces(rng)
    return points + rng.normal(size=points.shape) * 20 / (2 + np.arange(300)), truth


def tracks(rng):
    bases = rng.normal(size=(3, 4, 60))
    return stacked(*(rng.normal(size=(50, 4)) @ b + rng.normal(0, 0.002, (50, 60)) for b in bases))


VIEWS = [
    (ellipses, "columns"),
    (lambda _: make_moons(800, noise=0.05, random_state=0), "curves"),
    (lambda _: make_circles(800, noise=0.04, factor=0.5, random_state=0), "curves"),
    (topics, "directions"),
    (lit_faces, "subspaces"),
    (shaded_faces, "self-expression"),
    (tracks, "subspaces"),
]


@pytest.mark.parametrize(("draw", "view"), VIEWS)
def test_each_kind_of_data_is_clustered_by_its_view_and_fresh_rows_follow(draw, view):
    points, truth = draw(np.random.default_rng(0))
    fresh = np.arange(len(truth)) % 5 == 4
    model = fit(points[~fresh], "auto").model
    assert (model.selection.view, len(model.clusters)) == (view, truth.max() + 1)
    assert ari(truth[fresh], classify(model, points[fresh]).labels) > 0.95
    (winner,) = (each for each in model.candidates if each.won)
    assert winner.n_clusters == len(model.clusters)


@pytest.mark.parametrize(("example", "seed"), [(1, 0), (1, 1), (3, 2), (3, 12)])
def test_overlapping_normal_clouds_are_neither_cut_up_nor_lumped_together(example, seed):
    points, truth = lac_example(example, seed)
    found = fit(points, "auto")
    assert len(found.model.clusters) == truth.max() + 1
    assert accuracy(truth, found.labels) > 0.93


def test_a_bend_adds_parts_and_no_cluster():
    points, _ = make_moons(800, noise=0.05, random_state=0)
    clusters = fit(points, "auto").model.clusters
    assert [len(cluster.parts) > 3 for cluster in clusters] == [True, True]
    blob = np.random.default_rng(0).normal(size=(800, 5))
    assert [len(cluster.parts) for cluster in fit(blob, "auto").model.clusters] == [1]


def test_texts_on_one_topic_are_one_cluster():
    assert len(fit(documents(1, 500)[0], "auto").model.clusters) == 1


def test_two_small_groups_with_a_gap_between_them_are_two_clusters():
    rng = np.random.default_rng(0)
    points, truth = stacked(*(rng.normal([x, 0], 1, (30, 2)) for x in (0, 6)))
    assert ari(truth, fit(points, "auto").labels) == 1


def test_one_skewed_population_is_one_cluster():
    logs = np.random.default_rng(0).multivariate_normal(np.zeros(5), 0.4 * np.eye(5) + 0.6, 1000)
    assert len(fit(np.exp(logs), "auto").model.clusters) == 1


def test_told_two_it_halves_touching_groups_and_makes_no_cluster_of_a_few_far_rows():
    rng = np.random.default_rng(0)
    points, _ = stacked(*(rng.normal([x, 0], 1, (600, 2)) for x in (0, 3)))
    points[:4] = rng.normal(15, 0.1, (4, 2))
    assert fit(points, "auto", n_clusters=2).model.clusters[1].size > 500


def test_groups_that_run_into_each_other_are_called_weak_and_distinct_ones_are_not():
    def is_weak(points):
        return any("weak:" in each for each in fit(points, "auto", n_clusters=2).model.warnings)

    assert is_weak(np.random.default_rng(0).normal(size=(600, 8)))
    assert not is_weak(two_blobs()[0])


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ({"min_clusters": 2, "max_clusters": 8}, 4),
        ({"max_clusters": 3}, 3),
        ({"min_clusters": 6, "max_clusters": 6}, 6),
        ({"max_clusters": 1}, 1),
    ],
)
def test_bounds_limit_the_count_that_it_chooses(bounds, expected):
    rng = np.random.default_rng(0)
    points, _ = stacked(*(rng.normal(20 * corner, 1, (100, 4)) for corner in np.eye(4)))
    assert len(fit(points, "auto", **bounds).model.clusters) == expected


def test_bounds_that_cannot_be_met_are_refused():
    with pytest.raises(ValidationError, match="min_clusters ≤"):
        fit(two_blobs()[0], "auto", min_clusters=5, max_clusters=2)
    with pytest.raises(UnsuitableError, match="fewer rows"):
        fit(two_blobs(size=5)[0], "auto", min_clusters=11)
