import numpy as np
import pytest

from app.report import render_report
from app.store.models import NewModel, matrices
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.synthetic import manifolds
from core.training import Data, train


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_excerpt_gives_the_report_of_the_whole_model(store, monkeypatch, algorithm):
    monkeypatch.setattr(matrices, "FEWEST_NUMBERS", 1)  # As in a wide model, no array is in JSON.
    points, truth = manifolds(400, 8, (1, 4))
    if algorithm == "sepc":
        points = np.random.default_rng(0).uniform(0, 100, (400, 8))
        points[:200, :3] /= 50
    given = {"n_clusters": 2} if algorithm in ("orclus", "lac") else {}
    data = Data(points, list("abcdefgh"), list(map(str, truth)))
    model = train(data, Recipe(algorithm, ALGORITHMS[algorithm].params(**given))).model
    model_id = store.models.add(NewModel(model))

    _, excerpt = store.models.excerpt(model_id)
    assert render_report(excerpt, "") == render_report(store.models.get(model_id).model, "")
    assert excerpt.scaling.offset.size == excerpt.clusters[0].density.origin.size == 0
