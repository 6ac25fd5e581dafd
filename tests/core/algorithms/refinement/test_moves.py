import numpy as np

from core.algorithms.refinement.moves import Search
from core.algorithms.refinement.shapes import Sample
from core.seeding import k_means
from core.synthetic import manifolds
from tests.support.fitting import accuracy


def test_the_pieces_of_manifolds_are_put_together_and_outliers_left_out():
    points, truth = manifolds(1500, 8, (1, 2, 3), outliers=0.05)
    search = Search(Sample.of(points), min_size=10)
    state = search.simplify(search.reassign(k_means(points, 12, np.random.default_rng(0)), 4))
    assert sorted(state.shapes.choice.rank) == [1, 2, 3]
    assert accuracy(truth, state.labels) > 0.99
