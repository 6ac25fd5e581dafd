import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.datasets import load_breast_cancer, load_digits, make_moons
from sklearn.metrics import log_loss

from core.density.calibration import best_temperature, calibrate, typicality
from core.prediction import Predictor
from core.synthetic import manifolds
from tests.support.fitting import classify, fit, stacked


def test_the_temperature_undoes_odds_that_were_overstated():
    rng = np.random.default_rng(0)
    honest = rng.normal(0, 2, (3, 5000))
    truth = (softmax(honest, axis=0).cumsum(axis=0) < rng.random(5000)).sum(axis=0)
    assert best_temperature(30 * honest, truth) == pytest.approx(30, rel=0.06)


def test_typicality_is_the_rank_among_the_models_rows_and_ties_share_theirs():
    calibration = calibrate(np.array([-9.0, -5, -5, -5, -2, -1, 0]), 1)
    shares = typicality(np.array([-9.0, -5, -1.5, 4, -100]), calibration)
    assert shares == pytest.approx([1 / 8, 3 / 8, 5.5 / 8, 7 / 8, 0], abs=1e-6)


@pytest.mark.parametrize("load", [load_breast_cancer, load_digits])
def test_a_classifiers_posteriors_lose_less_on_fresh_rows_than_untempered_ones(load):
    points, truth = load(return_X_y=True)
    model = fit(points[::2], "classifier", labels=truth[::2]).model

    def loss():
        return log_loss(truth[1::2], classify(model, points[1::2]).posteriors)

    tempered, validation = loss(), model.metrics.cross_validation
    model.calibration.temperature = 1
    assert tempered < 0.8 * loss()
    assert tempered < 2 * validation.log_loss
    assert sum(each.n_rows for each in validation.reliability) == len(truth[::2])


def test_the_papers_density_is_not_tempered():
    points, truth = load_breast_cancer(return_X_y=True)
    model = fit(points, "classifier", labels=truth, density={"method": "paper"}).model
    assert (model.calibration.temperature, model.part_space) == (1, None)


def test_posteriors_between_overlapping_clusters_are_near_the_true_ones():
    rng = np.random.default_rng(0)
    points, _ = stacked(*(rng.normal([x, 0, 0], 1, (1000, 3)) for x in (-1.75, 1.75)))
    model = fit(points, "auto", n_clusters=2).model
    between = np.c_[np.linspace(-1, 1, 21), np.zeros((21, 2))]
    posteriors = classify(model, between).posteriors
    right = posteriors[:, posteriors[-1].argmax()]
    assert np.abs(right - expit(3.5 * between[:, 0])).max() < 0.15


def counts(n_rows):
    return np.random.default_rng(0).poisson([2, 3, 5], (n_rows, 3)).astype(float)


FRESH = {
    "flats": ("auto", lambda n: manifolds(n, 10, (3, 6), noise=2)[0]),
    "flats, by histograms": ("lmclus", lambda n: manifolds(n, 10, (2, 3), noise=2)[0]),
    "curves": ("auto", lambda n: make_moons(n, noise=0.06, random_state=0)[0]),
    "heavy tails": ("auto", lambda n: np.random.default_rng(0).standard_t(3, (n, 6))),
    "ties": ("auto", counts),
}


@pytest.mark.parametrize("name", FRESH)
def test_the_asked_share_of_fresh_points_is_flagged_and_typicality_is_uniform(name):
    algorithm, draw = FRESH[name]
    points = np.random.default_rng(1).permutation(draw(6000))
    model = fit(points[:2000], algorithm, density={"outlier_rate": 0.1}).model
    answer = Predictor(model).assess(points[2000:])
    assert answer.outlier.mean() == pytest.approx(0.1, abs=0.025)
    assert np.array_equal(answer.outlier, answer.typicality < 0.1)
    assert np.abs(np.sort(answer.typicality) - np.linspace(0, 1, 4000)).max() < 0.07


def test_a_small_clusters_members_do_not_set_the_bar_too_high_for_fresh_points():
    points, truth = manifolds(4120, 40, (3, 6), noise=2)
    options = {"labels": truth[:120], "base": "none", "density": {"outlier_rate": 0.05}}
    model = fit(points[:120], "classifier", **options).model
    assert 0.01 < classify(model, points[120:]).outlier.mean() < 0.1
    noise = np.random.default_rng(0).uniform(points.min(axis=0), points.max(axis=0), (500, 40))
    assert classify(model, noise).outlier.mean() > 0.98


def test_a_wild_row_among_nine_joins_no_cluster_and_is_flagged():
    points = np.vstack([np.random.default_rng(0).normal(size=(8, 3)), [[300, 0, 0]]])
    found = fit(points, "auto")
    assert found.labels.tolist() == [0] * 8 + [-1]
    assert classify(found.model, points).outlier.tolist() == [False] * 8 + [True]
