import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from core.density.histogram import fit_histograms
from core.density.kernels import add_histograms, bayes_rule, log_sums
from core.model import KNOTS
from core.prediction import soft_memberships
from core.synthetic import manifolds
from tests.support.fitting import classify, fit, stacked


def histogram_at(histograms, values):
    total, only = np.zeros((1, len(values))), np.zeros(1, dtype=np.int64)
    start, step, _, heights = histograms
    add_histograms(values[None], only, only, start, step, heights, total)
    return total[0]


@pytest.mark.parametrize("size", [1, 5, 3000])
def test_a_histogram_is_a_density_that_is_nowhere_zero(size):
    values = np.random.default_rng(0).exponential(size=(1, size))
    histograms, grid = fit_histograms(values, np.array([0.01])), np.linspace(-60, 60, 240_001)
    logs = histogram_at(histograms, grid)
    assert np.isfinite(logs).all()
    assert np.trapezoid(np.exp(logs), grid) == pytest.approx(1, abs=1e-3)
    knots = histograms.start + histograms.step * np.arange(KNOTS)
    inside = (knots[0] <= grid) & (grid <= knots[-1])
    np.testing.assert_allclose(
        logs[inside], np.interp(grid[inside], knots, histograms.log_density[0])
    )


def test_bayes_rule_holds_where_every_density_underflows():
    log_joint = np.random.default_rng(0).normal(-5000, 2, (3, 40))
    posteriors, log_density = bayes_rule(log_joint)
    np.testing.assert_allclose(posteriors, softmax(log_joint.T, axis=1))
    np.testing.assert_allclose(log_density, logsumexp(log_joint, axis=0))
    pooled = log_sums(log_joint, np.array([1, 0, 1]), 2)
    np.testing.assert_allclose(pooled, [log_joint[1], logsumexp(log_joint[::2], axis=0)])


def test_the_soft_rule_keeps_every_cluster_that_reaches_the_threshold():
    posteriors = np.array([[0.2, 0.7, 0.1], [0.05, 0.05, 0.9]])
    assert soft_memberships(posteriors, 0.2) == [[0, 1], [2]]


@pytest.mark.parametrize(("algorithm", "turned"), [("lmclus", True), ("lac", False)])
def test_the_density_of_normal_data_is_close_to_the_true_one_but_not_as_printed(algorithm, turned):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(12, 12)))[0] if turned else np.eye(12)
    true = multivariate_normal(np.full(12, 100), turn * np.r_[400, 200, [1] * 10] @ turn.T, seed=0)
    points, fresh = true.rvs(4000), true.rvs(1000)
    params = {"scale": "none"} | ({} if turned else {"n_clusters": 1})

    def error(method):
        model = fit(points, algorithm, density={"method": method}, **params).model
        return np.abs(classify(model, fresh).log_density - true.logpdf(fresh)).mean()

    assert error("calibrated") < 0.2
    assert error("paper") > 5


def test_the_mixture_integrates_to_one_and_is_level_on_a_manifold():
    points = manifolds(3000, 2, (1, 1), noise=3)[0]
    model = fit(points * [1, 100], "lmclus", scale="standard").model
    x, y = np.linspace(points.min(axis=0) - 40, points.max(axis=0) + 40, 400).T * [[1], [100]]
    logs = classify(model, np.dstack(np.meshgrid(x, y)).reshape(-1, 2)).log_density
    assert np.exp(logs).sum() * (x[1] - x[0]) * (y[1] - y[0]) == pytest.approx(1, abs=0.02)
    centers = classify(model, np.array([cluster.center for cluster in model.clusters]))
    assert abs(centers.log_density - logs.max()).max() < 1.5


def test_priors_decide_between_classes_that_look_alike():
    rng = np.random.default_rng(0)
    points, truth = stacked(rng.normal(size=(3000, 2)), rng.normal(size=(1000, 2)))
    model = fit(points, "classifier", labels=truth, base="none").model
    np.testing.assert_allclose(
        classify(model, points).posteriors.mean(axis=0), [0.75, 0.25], atol=0.02
    )
