import numpy as np
import pytest

from core.algorithms.sepc import kernels, trials
from core.algorithms.sepc.boxes import merged
from core.algorithms.sepc.trials import Box, best_set_size, trial_success, trials_needed
from core.errors import NoClustersError
from core.synthetic import boxes
from tests.support.fitting import accuracy, fit

BETAS = (0.15, 0.2, 0.25, 0.3, 0.35)
TABLES_1_AND_2 = {
    50: ((2, 2, 3, 3, 3), (1.4e3, 3.5e3, 1.0e4, 1.8e4, 4.1e4)),
    100: ((2, 3, 3, 3, 4), (4.5e3, 1.0e4, 2.2e4, 7.1e4, 2.1e5)),
    200: ((3, 3, 4, 4, 4), (9.0e3, 2.3e4, 1.0e5, 2.3e5, 9.4e5)),
    400: ((3, 4, 4, 4, 5), (1.8e4, 8.7e4, 2.2e5, 1.2e6, 3.8e6)),
}
"""For 100 features and β = 0.15 the paper prints 6.5e3, which is eq. 6 at s = 3 and not at 2."""
SETTINGS = {"width": 15, "beta": 0.3, "min_dims": 5}


@pytest.mark.parametrize("width", TABLES_1_AND_2)
def test_set_sizes_and_trials_are_those_of_the_papers_tables(width):
    for beta, size, count in zip(BETAS, *TABLES_1_AND_2[width], strict=True):
        assert best_set_size(0.1, beta, width) == size
        needed = trials_needed(trial_success(size, 0.1, beta, width), 0.01)
        assert needed == pytest.approx(count, rel=0.05)


def test_the_kernels_match_a_plain_trial():
    points, width = boxes(300, 12, 2, 5)[0], 15.0
    sets = np.random.default_rng(0).integers(300, size=(400, 3))
    low, high = points[sets].min(axis=1), points[sets].max(axis=1)
    tight = high - low <= width
    within = (points >= high[:, None] - width) & (points <= low[:, None] + width)
    sizes = (within | ~tight[:, None]).all(axis=2).sum(axis=1)
    scores = np.log(sizes) + tight.sum(axis=1) * np.log(4)

    score, size, best = kernels.best_trial(
        points, points.T.copy(), sets, width, np.log(4), 1, 1, 0.0
    )
    assert (score, scores[best], size) == pytest.approx((scores.max(), scores.max(), sizes[best]))
    bound = kernels.most_dimensions(kernels.to_marks(points, width), sets)
    assert (tight.sum(axis=1) <= bound).all()
    assert (bound <= (high - low <= 1.07 * width).sum(axis=1)).all()


def test_it_finds_the_boxes_with_their_dimensions_and_bounds():
    points, truth = boxes(4000, 40, 3, 10, outliers=0.2)
    found = fit(points, "sepc", **SETTINGS)
    assert accuracy(truth, found.labels) > 0.995
    for cluster in found.model.clusters:
        members = points[found.labels == cluster.id]
        assert cluster.dimensions == np.flatnonzero(members.std(axis=0) < 10).tolist()
        low, high = cluster.bounds.T
        assert (low <= members[:, cluster.dimensions].min(axis=0)).all()
        assert (high >= members[:, cluster.dimensions].max(axis=0)).all()
        score = np.log(cluster.size) - len(cluster.dimensions) * np.log(0.3)
        assert cluster.score == pytest.approx(score)
        assert cluster.success_probability >= 0.99


def test_leftovers_can_go_to_the_nearest_cluster():
    points, truth = boxes(2000, 30, 3, 10, outliers=0)
    strays = np.flatnonzero(truth == 0)[:8]
    points[strays, points[truth == 0].std(axis=0).argmin()] += 40
    assert (fit(points, "sepc", **SETTINGS).labels[strays] == -1).all()
    assert accuracy(truth, fit(points, "sepc", assign_outliers=True, **SETTINGS).labels) > 0.998


def test_clusters_of_two_dimensions_are_found_though_the_background_outnumbers_them():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 100, (4000, 12))
    points[:500, :2], points[500:950, 2:4] = (
        rng.normal(30, 2, (500, 2)),
        rng.normal(60, 2, (450, 2)),
    )
    found = fit(points, "sepc", width=12)
    assert [cluster.dimensions for cluster in found.model.clusters] == [[0, 1], [2, 3]]
    assert accuracy(np.repeat([0, 1, -1], [500, 450, 3050]), found.labels) > 0.96


def test_overlapping_clusters_share_rows():
    rng = np.random.default_rng(0)
    points, planted = rng.uniform(0, 100, (3000, 24)), rng.random((3000, 2)) < [0.4, 0.25]
    points[planted[:, 0], :8] = rng.normal(20, 2, (planted[:, 0].sum(), 8))
    points[planted[:, 1], 8:16] = rng.normal(70, 2, (planted[:, 1].sum(), 8))
    found = fit(points, "sepc", overlapping=True, **SETTINGS)
    assert found.memberships.shape == planted.shape
    assert np.mean(found.memberships == planted) > 0.995


def test_a_subcluster_merges_with_its_cluster_but_a_neighbour_does_not():
    rng = np.random.default_rng(0)
    members, others = rng.normal(size=(2, 300, 10))
    whole = Box(np.arange(9), np.full(9, -3.0), np.full(9, 3.0))
    part = Box(np.arange(10), np.full(10, -2.0), np.full(10, 4.0))
    union = merged(whole, part, (members, others))
    assert (union.dimensions.tolist(), union.low[0], union.high[0]) == (list(range(9)), -3, 4)
    assert merged(whole, part, (members, others + 2 * (np.arange(10) < 4))) is None


def test_capped_trials_report_the_chance_that_they_reached(monkeypatch):
    monkeypatch.setattr(trials, "MOST_TRIALS", 50)
    model = fit(boxes(1000, 30, 2, 10, outliers=0.5)[0], "sepc", **SETTINGS).model
    assert min(cluster.success_probability for cluster in model.clusters) < 0.9
    assert "capped" in model.warnings[0]


def test_noise_gives_an_error_that_says_what_to_change():
    with pytest.raises(NoClustersError, match="Change width"):
        fit(np.random.default_rng(0).uniform(0, 100, (1000, 10)), "sepc", **SETTINGS)
