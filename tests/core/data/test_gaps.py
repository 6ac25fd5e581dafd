import numpy as np
import pytest

from core.prediction import Predictor
from core.synthetic import manifolds
from tests.support.fitting import CLUSTERERS, ari, classify, fit, two_blobs

each_algorithm = pytest.mark.parametrize(
    ("algorithm", "params"), [*CLUSTERERS.items(), ("classifier", {})]
)


def with_gaps(points, share):
    return np.where(np.random.default_rng(1).random(points.shape) < share, np.nan, points)


@each_algorithm
def test_gaps_make_no_clusters_and_a_blank_row_joins_none(algorithm, params):
    points, truth = two_blobs()
    points = with_gaps(points, 0.25)
    points[0] = np.nan
    found = fit(points, algorithm, labels=truth, **params)
    known = ~np.isnan(points).all(axis=1)
    assert len(found.model.clusters) == 2
    assert ari(truth[known], found.predicted[known]) == 1
    assert found.labels[0] == -1 or algorithm == "classifier"
    assert np.array_equal(classify(found.model, points).labels, found.predicted)


@each_algorithm
def test_one_known_cell_decides_and_none_gives_the_priors(algorithm, params):
    points, truth = (each[100:] for each in two_blobs())
    found = fit(points, algorithm, labels=truth, **params)
    points[:, 1:], points[0] = np.nan, np.nan
    answer = classify(found.model, points)
    assert np.array_equal(answer.labels[1:], found.predicted[1:])
    assert answer.outlier.mean() < 0.03
    priors = [cluster.prior for cluster in found.model.clusters]
    assert sorted(answer.posteriors[0]) == pytest.approx(sorted(priors))
    assert answer.log_density[0] == pytest.approx(0)


def test_the_density_of_the_known_cells_is_in_their_units():
    points = two_blobs()[0] * [1000, 1, 1, 1, 1]
    model, grid = fit(points, "auto").model, np.linspace(-20_000, 50_000, 2000)
    logs = classify(model, np.c_[grid, np.full((2000, 4), np.nan)]).log_density
    assert np.trapezoid(np.exp(logs), grid) == pytest.approx(1, abs=0.01)


def test_known_cells_that_leave_a_flat_are_flagged_and_explained():
    points = manifolds(600, 6, (1,))[0]
    predictor, pair = Predictor(fit(points, "lmclus", scale="none").model), points[:2].copy()
    moved, unknown = np.abs(predictor.model.clusters[0].basis[0]).argsort()[:2]
    pair[:, unknown], pair[1, moved] = np.nan, pair[1, moved] + 40
    assert predictor.classify(pair).outlier.tolist() == [False, True]
    shares = predictor.explain(pair, np.zeros(2, dtype=int))[1].features
    assert next(iter(shares)) == f"x{moved}"
    assert f"x{unknown}" not in shares


def test_a_column_that_one_cluster_never_has_is_not_among_its_traits():
    points, truth = two_blobs()
    points[truth == 0, 1] = np.nan
    found = fit(points, "auto")
    assert ari(truth, found.labels) == 1
    traits = found.model.clusters[found.labels[0]].explanation.traits
    assert {each.feature for each in traits} == {"x0", "x2", "x3", "x4"}
