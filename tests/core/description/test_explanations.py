import re

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, silhouette_score

from core.description.clusters import mean_squared_residue
from core.description.metrics import compare
from core.description.relations import find_relations
from core.prediction import Predictor
from core.synthetic import manifolds
from tests.support.fitting import fit, stacked


def test_a_relation_has_only_the_terms_that_matter():
    rng = np.random.default_rng(0)
    pressure, temp, idle = rng.uniform(0, 10, (3, 500))
    flow = 2 * pressure - 1.5 * temp + 3 + rng.normal(0, 0.2, 500)
    (relation,) = find_relations(
        np.c_[flow, pressure, temp, idle], ["flow", "pressure", "temp", "idle"]
    )
    assert relation.target == "flow"
    assert relation.terms == pytest.approx({"pressure": 2, "temp": -1.5}, abs=0.02)
    assert (relation.intercept, relation.spread) == pytest.approx((3, 0.2), abs=0.05)
    assert re.fullmatch(r"flow ≈ [\d.]+·pressure − [\d.]+·temp \+ [\d.]+ ± 0.2\d?", relation.text)


def test_a_plane_in_five_features_has_three_relations_and_noise_has_none():
    assert len(find_relations(manifolds(500, 5, (2,))[0], list("abcde"))) == 3
    assert find_relations(np.random.default_rng(0).normal(size=(500, 5)), list("abcde")) == []


def test_relations_hold_on_the_members_in_the_users_units():
    points = manifolds(1000, 4, (1, 2))[0] * [1, 1000, 0.01, 1] + 300
    found = fit(points, "auto")
    for cluster in found.model.clusters:
        columns = dict(zip(found.model.features, points[found.labels == cluster.id].T, strict=True))
        assert cluster.explanation.relations
        for relation in cluster.explanation.relations:
            guess = relation.intercept + sum(
                c * columns[name] for name, c in relation.terms.items()
            )
            error = np.sqrt(np.mean((columns[relation.target] - guess) ** 2))
            assert error == pytest.approx(relation.spread, rel=0.25)
        assert {found.labels[each.row] for each in cluster.explanation.typical_rows} == {cluster.id}


def test_a_point_is_explained_by_the_feature_that_takes_it_off_its_manifold():
    model = fit(manifolds(600, 12, (2,))[0], "lmclus").model
    (cluster,) = model.clusters
    away = np.eye(12)[7] - cluster.basis[:, 7] @ cluster.basis
    point = cluster.center + [10, -5] @ cluster.basis + 20 * away
    (explanation,) = Predictor(model).explain(point[None], np.array([0]))
    assert explanation.coordinates == pytest.approx([10, -5], abs=1e-6)
    assert explanation.distance == pytest.approx(20 * np.linalg.norm(away))
    assert next(iter(explanation.features)) == "x7"


def test_the_projection_shows_what_separates_the_clusters_not_what_varies_most():
    rng, spread = np.random.default_rng(0), [9, 9, 9, 0.5]
    points, truth = stacked(*(rng.normal([0, 0, 0, level], spread, (300, 4)) for level in (0, 12)))
    projection = fit(points, "classifier", labels=truth, base="none", scale="none").model.projection
    assert silhouette_score(projection.points, projection.labels) > 0.5


def test_mean_squared_residue_ignores_row_and_column_effects():
    additive = np.add.outer([1.0, 5], [0, 2])
    assert mean_squared_residue(additive) == 0
    assert mean_squared_residue(additive + np.array([[1, -1], [-1, 1]])) == 1


def test_agreement_with_known_classes():
    truth, found = np.array([0, 0, 0, 0, 1, 1, 1, -1]), np.array([0, 0, 2, -1, 1, 1, 0, 1])
    scores = compare(truth, ["a", "b"], found, ["0", "1", "2"])
    assert scores["confusion"].counts == [[2, 0, 1, 1], [1, 2, 0, 0]]
    assert (scores["purity"], scores["accuracy"]) == (5 / 6, 4 / 7)
    assert scores["ari"] == pytest.approx(adjusted_rand_score(truth[:-1], found[:-1]))
