import numpy as np
import pytest
from scipy.spatial.distance import cdist

from core.numerics.neighbours import most_similar, nearest_rows


@pytest.mark.parametrize(("n_rows", "count"), [(5, 4), (70, 1), (700, 30), (700, 100)])
def test_neighbours_are_those_of_a_full_sort(n_rows, count):
    points = np.random.default_rng(0).normal(size=(n_rows, 6))
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)

    def by_sorting(rows):
        return cdist(rows, rows).argsort(axis=1)[:, 1 : count + 1]

    assert np.array_equal(nearest_rows(points, count), by_sorting(points))
    assert np.array_equal(most_similar(directions, count)[0], by_sorting(directions))


def test_a_row_among_its_equals_has_them_as_neighbours_and_not_itself():
    neighbours = nearest_rows(np.repeat([[0.0], [1]], 200, axis=0), 8)
    rows = np.arange(400)[:, None]
    assert (neighbours // 200 == rows // 200).all()
    assert (neighbours != rows).all()
    assert {len(set(each)) for each in neighbours} == {8}
