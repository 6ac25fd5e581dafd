import numpy as np
import pytest

from core.numerics.dense_groups import dense_groups


def test_islands_come_by_size_and_small_ones_not_at_all():
    line = np.concatenate([np.arange(30), 100 + np.arange(50), 300 + np.arange(10)])
    groups = dense_groups(line[:, None].astype(float), 8, 20, 5)
    assert [rows.tolist() for rows in groups[:2]] == [list(range(30, 80)), list(range(30))]
    assert max(map(max, groups)) < 80


@pytest.mark.parametrize("seed", range(4))
def test_a_group_that_is_tied_to_the_noise_is_the_first_peak(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (2000, 12))
    points[:60, 3:] = 0
    island, peak, *_ = dense_groups(points, 8, 20, 5)
    assert len(island) > 1500
    assert np.count_nonzero(island < 60) > 50
    assert len(peak) > 30
    assert np.mean(peak < 60) > 0.9


def test_equal_rows_are_no_trouble():
    (group,) = dense_groups(np.zeros((9, 2)), 8, 5, 5)
    assert group.tolist() == list(range(9))
