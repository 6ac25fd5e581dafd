from functools import cache

import numpy as np
import pytest

from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.synthetic import manifolds
from core.training import Data, train

HOSTILE = [
    "<script>document.title='run'</script>",
    '"><img src=//example.invalid/x onerror=alert(1)>',
    "</style></svg></title><b>bold</b>",
    "{{ 7 * 7 }} &amp; {% raw %}",
    "' onmouseover='alert(1)",
    "wide" * 100,
]


def _boxes():
    """Two groups that are each tight in three of six features."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 100, (400, 6))
    points[:200, :3], points[200:, 3:] = rng.normal([[[20]], [[70]]], 1, (2, 200, 3))
    return points, np.repeat([0, 1], 200)


@cache
def _fitted(algorithm):
    points, truth = _boxes() if algorithm in ("sepc", "lac") else manifolds(400, 6, (1, 2))
    params = ALGORITHMS[algorithm].params
    given = {"n_clusters": 2} if algorithm in ("orclus", "lac") else {}
    data = Data(points, HOSTILE, [HOSTILE[label] for label in truth])
    return train(data, Recipe(algorithm, params(**given))).model


@pytest.fixture
def fitted():
    """A real model of the algorithm, with markup for the names of its features and classes."""
    return lambda algorithm: _fitted(algorithm).model_copy(deep=True)
