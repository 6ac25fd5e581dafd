"""Fits of datasets too large to hold, with the limits lowered so that small ones count as such."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from core.algorithms.auto import AutoParams
from core.data import source
from core.data.categories import Annotation
from core.description.metrics import agreement
from core.numerics.arrays import OUTLIER
from core.partition import Group, Partition, Shape
from core.pipeline import sampling
from core.prediction import Predictor
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.synthetic import boxes, manifolds
from core.training import Data, memory_needed, train

HELD = 1500


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WHOLE_ROWS", HELD)
    monkeypatch.setattr(sampling, "MOST_SAMPLED_ROWS", HELD)
    monkeypatch.setattr(source, "MOST_BLOCK_ROWS", 500)


class Watched:
    """A source that notes the most rows that it was asked for at once."""

    sparse = False

    def __init__(self, points):
        self.points, self.shape, self.size, self.most = points, points.shape, points.size, 0

    def read(self, rows):
        self.most = max(self.most, rows.stop - rows.start)
        return self.points[rows].copy()


def fit(points, algorithm="auto", data=None, **params):
    features = [f"x{j}" for j in range(points.shape[1])]
    recipe = Recipe(algorithm, ALGORITHMS[algorithm].params(**params))
    return train(Data(points, features, **(data or {})), recipe)


def flats():
    return manifolds(6000, 8, (1, 2, 2), outliers=0.02)


def cubes():
    return boxes(6000, 12, 3, 6, outliers=0.02)


CASES = {
    "auto": (flats, {}),
    "lmclus": (flats, {}),
    "orclus": (flats, {"n_clusters": 3, "subspace_dim": 5, "outliers": True}),
    "sepc": (cubes, {"width": 15, "min_dims": 4}),
    "lac": (cubes, {"n_clusters": 3}),
}


@pytest.mark.parametrize("algorithm", CASES)
def test_every_row_is_labelled_though_only_blocks_are_read(algorithm):
    draw, params = CASES[algorithm]
    points, truth = draw()
    rows = Watched(points)
    found = fit(rows, algorithm, **params)

    assert rows.most == 500
    assert agreement(truth[truth >= 0], found.labels[truth >= 0].astype(int)) > 0.95
    assert np.array_equal(found.predicted, Predictor(found.model).classify(points).labels)
    sizes = [cluster.size for cluster in found.model.clusters]
    assert sizes == sorted(sizes, reverse=True) == np.bincount(found.labels + 1)[1:].tolist()
    assert (found.model.n_rows, found.model.n_outliers) == (6000, np.sum(found.labels == OUTLIER))
    for cluster in found.model.clusters:
        assert cluster.center == pytest.approx(points[found.labels == cluster.id].mean(axis=0))
        assert {found.labels[each.row] for each in cluster.explanation.typical_rows} == {cluster.id}


@pytest.mark.parametrize("algorithm", CASES)
def test_the_model_does_not_depend_on_the_size_of_the_blocks(algorithm, monkeypatch):
    draw, params = CASES[algorithm]
    points = draw()[0].astype(np.float32)
    first = fit(points, algorithm, **params)
    monkeypatch.setattr(source, "MOST_BLOCK_ROWS", 337)
    second = fit(points.astype(np.float64), algorithm, **params)

    assert np.array_equal(first.labels, second.labels)
    assert first.model.model_dump_json() == second.model.model_dump_json()


def test_a_least_size_counts_all_the_rows_and_not_the_sample():
    points, _ = flats()
    model = fit(points, "lmclus", min_cluster_size=1001).model
    assert (len(model.clusters), model.params["min_cluster_size"]) == (3, 1001)


def test_overlapping_boxes_hold_rows_beyond_the_sample():
    points, _ = cubes()
    found = fit(points, "sepc", width=15, min_dims=4, overlapping=True)
    for cluster in found.model.clusters:
        values, (low, high) = points[:, cluster.dimensions], cluster.bounds.T
        inside = ((values >= low - 1e-9) & (values <= high + 1e-9)).all(axis=1)
        assert np.array_equal(found.memberships[:, cluster.id], inside)


def test_a_class_too_rare_for_the_sample_is_learnt_at_its_true_prior():
    points = np.random.default_rng(0).normal(size=(8000, 3))
    codes = np.repeat([0, 1, 2, -1], [4000, 3892, 8, 100])
    points[:, 0] += 10 * codes
    labels = Annotation("kind", ["b", "a", "rare"], codes)
    found = fit(points, "classifier", {"labels": labels})

    priors = {cluster.label: cluster.prior for cluster in found.model.clusters}
    assert priors == pytest.approx({"b": 4000 / 7900, "a": 3892 / 7900, "rare": 8 / 7900})
    assert [cluster.size for cluster in found.model.clusters] == [4000, 3892, 8]
    assert np.array_equal(found.predicted[:7900], np.repeat([1, 0, 2], [4000, 3892, 8]))
    assert any(warning.startswith("100 rows have no label") for warning in found.model.warnings)


def test_gaps_categories_and_annotations_are_counted_in_every_row():
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=5000)
    colour = np.where(rng.random(5000) < 0.9, truth, 1 - truth)
    points = np.column_stack([rng.normal(size=(5000, 3)) + 9 * truth[:, None], colour])
    points[rng.random(points.shape) < 0.05] = np.nan
    points[4321] = np.nan
    data = {"categories": {"x3": ["red", "blue"]}, "annotations": [Annotation("c", "rb", colour)]}
    found = fit(points, "auto", data, n_clusters=2)

    assert found.labels[4321] == OUTLIER
    assert agreement(truth, found.labels.astype(int)) > 0.99
    members = found.labels == 0
    cluster = found.model.clusters[0]
    assert cluster.center[:3] == pytest.approx(np.nanmean(points[members, :3], axis=0))
    shares = {each.feature: each.share for each in cluster.explanation.categories}
    known = np.nanmean(points[members, 3])
    whole = colour[members].mean()
    assert shares == pytest.approx({"x3": max(known, 1 - known), "c": max(whole, 1 - whole)})


def test_sparse_rows_stay_sparse_and_are_all_labelled():
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=4000)
    rates = np.where(np.arange(300) // 100 == truth[:, None], 0.2, 0.01)
    counts = rng.poisson(rates).astype(float)
    found = fit(csr_array(counts), n_clusters=3)

    assert agreement(truth, found.labels.astype(int)) > 0.99
    assert found.model.clusters[0].center == pytest.approx(counts[found.labels == 0].mean(axis=0))


@pytest.mark.parametrize("held", [10_000, 100_000])
def test_a_cluster_too_rare_for_the_search_is_found_among_the_outliers(held, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WHOLE_ROWS", held)
    monkeypatch.setattr(sampling, "MOST_SAMPLED_ROWS", held)
    monkeypatch.setattr(source, "MOST_BLOCK_ROWS", 20_000)
    points, truth = manifolds(130_000, 12, (1, 2, 2, 2), outliers=0.01)
    kept = (truth != 3) | (np.cumsum(truth == 3) <= 40)
    found = fit(points[kept])

    assert len(found.model.clusters) == 4
    assert np.sum((found.labels == 3) != (truth[kept] == 3)) <= 2
    assert found.model.clusters[3].prior == pytest.approx(40 / 97_000, rel=0.2)


def test_a_rare_cluster_that_the_first_search_glimpsed_is_not_listed_twice(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WHOLE_ROWS", 50_000)
    points = np.random.default_rng(0).normal(size=(40_000, 3))
    truth = np.repeat([2, 0, 1], [40, 20_000, 19_960])
    points[:, 0] += 30 * truth
    points[:2, 1] += 100  # strays that the glimpse takes for members

    def glimpse(_, params, *__):
        labels = np.where((truth == 2) & (np.arange(len(truth)) >= 6), OUTLIER, truth)
        return Partition(labels, [Group()] * 3, params)

    monkeypatch.setitem(ALGORITHMS, "auto", ALGORITHMS["auto"]._replace(fit=glimpse))
    found = fit(points)
    assert len(found.model.clusters) == 3
    assert found.model.clusters[2].size >= 36


def test_heavy_tails_make_no_rare_cluster():
    rng = np.random.default_rng(0)
    points = rng.standard_t(3, size=(60_000, 2)) + 20 * rng.integers(2, size=(60_000, 1))
    assert len(fit(points).model.clusters) == 2


def test_the_estimate_of_memory_grows_by_bytes_and_not_by_rows():
    def needed(n_rows):
        return memory_needed(Recipe("auto", AutoParams()), Shape(n_rows, 384, 384 * n_rows, False))

    assert needed(11_000_000) - needed(1_000_000) < 10_000_000 * 32
