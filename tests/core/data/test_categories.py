from itertools import product

import numpy as np
import pytest

from core.errors import UnsuitableError
from core.model import DensityParams, Model
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.training import Data, train
from tests.support.fitting import ari, classify, two_blobs

VALUES = ["red", "green", "blue", "grey"]


def fit(numbers, codes, algorithm="auto", labels=None, method="calibrated", **params):
    kinds = [f"kind{j}" for j in range(codes.shape[1])]
    names = [*(f"x{j}" for j in range(numbers.shape[1])), *kinds]
    data = Data(np.c_[numbers, codes], names, labels, categories=dict.fromkeys(kinds, VALUES))
    settings, density = ALGORITHMS[algorithm].params(**params), DensityParams(method=method)
    found = train(data, Recipe(algorithm, settings, density=density))
    return found._replace(model=Model.model_validate_json(found.model.model_dump_json()))


def answers(n_numbers):
    """Three groups that give their own answer to five questions, most of the time."""
    rng, truth = np.random.default_rng(0), np.arange(600) % 3
    codes = np.where(rng.random((600, 5)) < 0.85, truth[:, None], rng.integers(4, size=(600, 5)))
    return rng.normal(size=(600, n_numbers)), codes.astype(float), truth


@pytest.mark.parametrize("n_numbers", [0, 2])
def test_clusters_that_only_categories_show_are_found_and_described(n_numbers):
    numbers, codes, truth = answers(n_numbers)
    codes[::7, 2] = np.nan
    found = fit(numbers, codes)
    assert ari(truth, found.labels) > 0.9
    green = found.model.clusters[np.bincount(found.labels[truth == 1]).argmax()]
    assert {each.value for each in green.explanation.categories} == {"green"}
    assert green.center[n_numbers:].tolist() == [1] * 5
    assert not green.basis[:, n_numbers:].any()


def test_the_chances_of_all_combinations_sum_to_one():
    model = fit(*answers(0)[:2]).model
    combinations = np.array(list(product(range(4), repeat=5)), dtype=float)
    assert np.exp(classify(model, combinations).log_density).sum() == pytest.approx(1)


def test_an_unseen_value_counts_as_missing():
    model = fit(*answers(0)[:2]).model
    rows = np.array([[value, 0, 0, 2, 2] for value in (np.nan, 9, 0)], dtype=float)
    missing, unseen, seen = classify(model, rows).posteriors
    np.testing.assert_allclose(unseen, missing)
    assert seen.max() > missing.max() + 0.1


def test_unrelated_categories_make_no_clusters_and_hide_none():
    points, truth = two_blobs()
    codes = np.random.default_rng(0).integers(4, size=(400, 3)).astype(float)
    assert len(fit(points[:, :0], codes).model.clusters) == 1
    assert ari(truth, fit(points, codes).labels) == 1


def test_the_classifier_learns_from_categories():
    numbers, codes, truth = answers(1)
    model = fit(numbers[:300], codes[:300], "classifier", truth[:300].astype(str).tolist()).model
    assert np.mean(classify(model, np.c_[numbers, codes][300:]).labels == truth[300:]) > 0.96


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"algorithm": "lac"}, "lac cannot take categorical features. Use auto or classifier"),
        ({"method": "paper"}, "no categorical features"),
        ({"algorithm": "classifier", "base": "lmclus"}, "Omit base"),
    ],
)
def test_what_cannot_use_categories_says_so(options, reason):
    numbers, codes, truth = answers(2)
    with pytest.raises(UnsuitableError, match=reason):
        fit(numbers, codes, labels=truth.astype(str).tolist(), **options)
