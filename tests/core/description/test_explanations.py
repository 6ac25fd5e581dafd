import re

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, silhouette_score

from core.data.categories import Annotation
from core.description.clusters import mean_squared_residue
from core.description.figures import plain
from core.description.metrics import compare
from core.description.relations import find_relations
from core.prediction import Predictor
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.synthetic import manifolds
from core.training import Data, train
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


def described(points, names, **columns):
    return train(
        Data(points, names, **columns), Recipe("lac", ALGORITHMS["lac"].params(n_clusters=2))
    )


def shoppers(size=3000):
    rng = np.random.default_rng(0)
    points, truth = stacked(
        *(rng.normal(center, 2, (size, 3)) for center in ([20, 9, 40], [60, 30, 10]))
    )
    return points, truth, rng


def test_every_figure_of_a_trait_is_that_of_the_known_cells_of_the_assigned_rows():
    points, _, rng = shoppers()
    points[:, 0] *= rng.lognormal(0, 0.15, len(points))
    points[rng.random(points.shape) < 0.05] = np.nan
    found = described(points, list("abc"))
    for cluster in found.model.clusters:
        assert len(cluster.explanation.traits) == 3
        for trait in cluster.explanation.traits:
            column, members = points[:, "abc".index(trait.feature)], found.labels == cluster.id
            own, rest = column[members], column[~members]
            assert (trait.mean, trait.spread, trait.median) == pytest.approx(
                (np.nanmean(own), np.nanstd(own), np.nanmedian(own))
            )
            assert (trait.mean_elsewhere, trait.spread_elsewhere) == pytest.approx(
                (np.nanmean(rest), np.nanstd(rest))
            )


def test_a_feature_that_does_not_differ_is_no_trait_and_zero_is_zero():
    points, truth, rng = shoppers(300)
    extra = rng.integers(2007, 2010, len(truth)), truth * rng.uniform(0.1, 0.7, len(truth))
    found = described(np.column_stack([points, *extra]), [*"abc", "year", "returns"])
    traits = {
        each.feature: each for each in found.model.clusters[found.labels[0]].explanation.traits
    }
    assert set(traits) == {*"abc", "returns"}
    assert (traits["returns"].mean, traits["returns"].spread) == (0, 0)


def test_a_relation_of_the_whole_table_is_stated_once():
    points, _, _ = shoppers(300)
    total = points[:, 0] + points[:, 1]
    model = described(np.c_[points, total].round(2), ["food", "drink", "visits", "total"]).model
    (relation,) = model.relations
    assert re.fullmatch(r"total ≈ (food \+ drink|drink \+ food) ± 0\.00\d+", relation.text)
    assert [cluster.explanation.relations for cluster in model.clusters] == [[], []]


def test_a_column_outside_the_fit_describes_the_clusters_if_it_differs():
    points, truth, rng = shoppers(100)
    kinds = truth.copy()
    kinds[:10], kinds[10:19] = -1, 1
    columns = [
        Annotation("kind", ["shop", "web"], kinds),
        Annotation("day", ["odd", "even"], rng.integers(2, size=200)),
    ]
    found = described(points, list("abc"), annotations=columns)
    explanation = found.model.clusters[found.labels[0]].explanation
    assert [each.model_dump() for each in explanation.categories] == [
        {"feature": "kind", "value": "shop", "share": 0.9, "share_elsewhere": 0}
    ]
    assert re.match(r"100 rows with (high|low) ", explanation.summary)
    assert "90 % shop, against 0 % elsewhere" in explanation.summary


@pytest.mark.parametrize(
    ("value", "text"),
    [(3712.4, "3,712"), (-0.000123456, "−0.000123"), (2.5, "2.5"), (100, "100"), (3e20, "3e+20")],
)
def test_a_figure_has_no_needless_exponent(value, text):
    assert plain(value) == text


def test_flats_that_happen_to_lie_near_one_plane_keep_their_own_relations():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(0, 10, 200), rng.uniform(30, 40, 200)]
    y = np.where(x < 20, 2 * x, 2.4 * x - 14) + rng.normal(0, 0.05, 400)
    model = fit(np.c_[x, y], "lmclus").model
    assert model.relations == []
    assert all(cluster.explanation.relations for cluster in model.clusters)
