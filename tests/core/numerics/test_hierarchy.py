import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from core.numerics.hierarchy import ward
from tests.support.fitting import ari


@pytest.mark.parametrize("n_groups", [2, 3, 90])
def test_groups_merge_as_their_rows_would_in_scipy(n_groups):
    rng = np.random.default_rng(n_groups)
    centers, sizes = rng.normal(size=(n_groups, 4)), rng.integers(1, 5, n_groups)
    tree, expected = ward(centers, sizes), linkage(centers.repeat(sizes, axis=0), "ward")

    np.testing.assert_allclose(tree.costs, expected[1 - n_groups :, 2] ** 2 / 2)
    for count in range(1, n_groups + 1, 7):
        labels = fcluster(expected, count, "maxclust")
        assert ari(tree.cut(count).repeat(sizes), labels) == 1


def test_equal_groups_merge_for_nothing():
    tree = ward(np.repeat([[0.0], [3]], 3, axis=0), np.ones(6, dtype=np.int64))
    assert tree.costs.tolist() == pytest.approx([0, 0, 0, 0, 13.5])
    assert tree.cut(2).tolist() == [0, 0, 0, 1, 1, 1]
