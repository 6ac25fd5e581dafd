"""Refits of groups whose fate is known, since the test decides it."""

from functools import cache

import numpy as np
import pytest
from scipy.sparse import csr_array

from core.refits import lineage
from core.refits.lineage import Comparison, compared_rows, link, match
from tests.support.fitting import classify, documents, fit, stacked

CENTERS = {"a": [0, 0, 0], "b": [20, 0, 20], "c": [0, 20, 40]}


def groups(*centers, size=300, seed=1):
    rng = np.random.default_rng(seed)
    return stacked(*(rng.normal(center, 1, (size, 3)) for center in centers))


@cache
def old_model():
    """With the names of its clusters, which are the keys of CENTERS."""
    model = fit(groups(*CENTERS.values(), seed=0)[0], "auto", n_clusters=3).model
    labels = classify(model, np.array(list(CENTERS.values()), float)).labels
    return model, [list(CENTERS)[position] for position in np.argsort(labels)]


def refit(points, labels, old=None, block=250):
    model, names = old or old_model()
    comparison = Comparison(model, labels.max() + 1)
    for start in range(0, len(labels), block):
        comparison.add(points[start : start + block], labels[start : start + block])
    return match(comparison, labels, "old", names)


def story(succession):
    return [(each.kind, sorted(each.names), each.after) for each in succession.lineage.changes]


@pytest.mark.parametrize("seed", range(1, 6))
def test_fresh_rows_of_the_same_groups_go_on_under_their_new_numbers(seed):
    found = refit(*groups(CENTERS["c"], CENTERS["a"], CENTERS["b"], size=12 * seed**2, seed=seed))
    assert found.names == ["c", "a", "b"]
    assert {change.kind for change in found.lineage.changes} == {"continued"}
    assert found.lineage.shared > 0.9


@pytest.mark.parametrize("shift", [-1, 3])
def test_a_group_that_moved_keeps_its_name_and_says_along_what(shift):
    found = refit(*groups(CENTERS["a"], [20, shift, 20], CENTERS["c"]))
    assert found.names == ["a", "b", "c"]
    assert [each.kind for each in found.lineage.changes] == ["continued", "moved", "continued"]
    moved = found.lineage.changes[1]
    assert (moved.feature, moved.shift) == ("x1", pytest.approx(shift, abs=0.3))


def test_a_flag_that_grew_rarer_is_no_move():
    def with_flag(seed, n_flagged):
        points, labels = groups(*CENTERS.values(), seed=seed)
        return np.c_[points, np.arange(len(points)) % 300 < n_flagged], labels

    model = fit(with_flag(0, 15)[0], "auto", n_clusters=3).model
    found = refit(*with_flag(1, 1), (model, list("abc")))
    assert [change.kind for change in found.lineage.changes] == ["continued"] * 3


def test_a_new_group_does_not_take_the_name_of_the_nearest_one_that_is_gone():
    found = refit(*groups(CENTERS["a"], CENTERS["b"], [0, 20, 52]))
    assert found.names == ["a", "b", None]
    assert story(found)[2:] == [("appeared", [], [2]), ("vanished", ["c"], [])]
    assert found.lineage.shared == pytest.approx(2 / 3, abs=0.02)


def test_both_halves_of_a_split_keep_the_name():
    points, labels = groups(*CENTERS.values())
    labels[(labels == 0) & (points[:, 0] > 0.8)] = 3
    found = refit(points, labels)
    assert found.names == ["a", "b", "c", "a"]
    assert story(found)[0] == ("split", ["a"], [0, 3])
    assert len(story(found)) == 3


def test_a_merge_has_the_name_of_its_larger_part():
    points, labels = groups(*CENTERS.values())
    found = refit(points[150:], np.maximum(labels[150:] - 1, 0))
    assert found.names == ["b", "c"]
    assert story(found) == [("merged", ["a", "b"], [0]), ("continued", ["c"], [1])]


def test_a_cluster_whose_rows_are_now_outliers_has_vanished():
    points, labels = groups(*CENTERS.values())
    labels[labels == 2] = -1
    labels[-20:] = 1
    assert story(refit(points, labels))[-1] == ("vanished", ["c"], [])


def test_the_tail_of_a_neighbour_makes_no_merge():
    flows = np.array([[900.0, 0], [90, 0], [10, 0]])
    assert link(flows, np.array([0.5, 0.5])).tolist() == [[True], [False]]
    assert link(flows, np.array([0.9, 0.1])).tolist() == [[True], [True]]


def test_a_small_diffuse_cluster_goes_on_though_its_rows_are_the_least_typical():
    def draw(seed):
        rng = np.random.default_rng(seed)
        return stacked(rng.normal(0, 1, (8000, 3)), rng.normal(60, 4, (50, 3)))

    points, truth = draw(0)
    model = fit(points, "classifier", labels=truth).model
    names = [cluster.label for cluster in model.clusters]
    points, labels = draw(1)
    assert classify(model, points[labels == 1]).outlier.mean() > 0.9
    assert refit(points, labels, (model, names), block=9000).names == ["0", "1"]


def test_sparse_rows_are_matched():
    points, truth = documents(size=120)
    model = fit(csr_array(points[::2]), "auto", n_clusters=3).model
    names = [str(truth[::2][classify(model, points[::2]).labels == k][0]) for k in range(3)]
    found = refit(csr_array(points[1::2]), truth[1::2], (model, names))
    assert story(found) == [("continued", [str(k)], [k]) for k in range(3)]


def test_the_sample_is_bounded_and_leaves_no_small_cluster_out():
    labels = np.zeros(500_000, np.int8)
    labels[1000::6250], labels[7::1000] = 1, -1
    rows = compared_rows(labels, 2)
    assert (np.diff(rows) > 0).all()
    assert len(rows) < 1.02 * lineage.MATCHED_ROWS
    assert np.count_nonzero(labels[rows] == 1) == 80
