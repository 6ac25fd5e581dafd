import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_digits

from core.errors import UnsuitableError
from core.synthetic import manifolds
from tests.support.fitting import classify, fit, two_blobs


def test_one_manifold_a_class_reads_fresh_digits():
    points, digit = load_digits(return_X_y=True)
    model = fit(points[::2], "classifier", labels=digit[::2], base="none").model
    assert model.classes == list("0123456789")
    assert np.mean(classify(model, points[1::2]).labels == digit[1::2]) > 0.97
    validation = model.metrics.cross_validation
    counts = np.array(validation.confusion.counts)
    assert counts.sum(axis=1).tolist() == np.bincount(digit[::2]).tolist()
    assert 0 < validation.error == pytest.approx(1 - counts.trace() / counts.sum())


@pytest.mark.parametrize(
    "params", [{}, {"base": "lmclus"}, {"base": "orclus", "clusters_per_class": 3}], ids=str
)
def test_a_class_of_several_manifolds_gets_a_mixture(params):
    points, truth = manifolds(2400, 3, (1,) * 6, star=True, noise=0.2)
    model = fit(points[::2], "classifier", labels=truth[::2] % 2, **params).model
    assert sorted(cluster.label for cluster in model.clusters) == list("000111")
    assert np.mean(classify(model, points[1::2]).labels == truth[1::2] % 2) > 0.97


def test_cross_validation_does_not_flatter_random_labels():
    rng = np.random.default_rng(0)
    model = fit(rng.normal(size=(300, 40)), "classifier", labels=rng.integers(2, size=300)).model
    assert model.metrics.cross_validation.error > 0.4


def test_the_odds_threshold_trades_false_alarms_for_misdetections():
    points, benign = load_breast_cancer(return_X_y=True)
    labels = np.where(benign, "benign", "malignant")
    model = fit(points, "classifier", labels=labels, base="none").model
    roc = model.metrics.cross_validation.roc
    assert roc.positive_class == "malignant"
    assert roc.area < 0.03
    alarms = [classify(model, points, odds_threshold=t).labels.sum() for t in (1e-4, 1, 1e4)]
    assert alarms[0] > alarms[1] == classify(model, points).labels.sum() > alarms[2]


def test_a_class_of_one_row_works_with_a_warning_and_unlabelled_rows_are_predicted():
    points, truth = two_blobs()
    labels = truth.astype(str)
    points[0], labels[0], labels[1] = -40, "rare", ""
    found = fit(points, "classifier", labels=labels)
    assert [found.model.classes[k] for k in found.predicted[:2]] == ["rare", "0"]
    assert "'rare' (1)" in found.model.warnings[0]
    assert "no label" in found.model.warnings[1]


def test_the_positive_class_must_be_one_of_the_two():
    points, truth = two_blobs()
    with pytest.raises(UnsuitableError, match="one of '0' and '1'"):
        fit(points, "classifier", labels=truth, positive_class="2")
