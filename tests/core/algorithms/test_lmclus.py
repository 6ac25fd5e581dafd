import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics.cluster import contingency_matrix

from core.algorithms.lmclus.manifolds import (
    closest_rows,
    distances_to,
    nested_distances,
    squared_lengths,
    trial_manifolds,
)
from core.algorithms.lmclus.separation import find_separation, trials_needed
from core.algorithms.lmclus.thresholds import (
    Binning,
    clearance,
    clearest_cut,
    minimum_error_threshold,
    threshold_distances,
)
from core.algorithms.lmclus.trials import rough_goodness
from core.synthetic import manifolds
from tests.support.fitting import ari, fit


@pytest.mark.parametrize(
    ("dimension", "level", "n_rows", "trials"),
    [(1, 2, 1000, 14), (2, 3, 1000, 79), (3, 4, 1000, 585), (3, 4, 100, 100), (40, 9, 500, 500)],
)
def test_trials_follow_eq_5(dimension, level, n_rows, trials):
    """ln 0.0001 / ln(1 − S^−k), rounded up, and at most one for each row."""
    assert trials_needed(dimension, level, n_rows) == trials


def test_distances_to_trial_manifolds_match_least_squares():
    rng = np.random.default_rng(0)
    points, origins = rng.normal(size=(50, 6)), np.array([0, 1])
    draws = np.array([[[2], [3]], [[4], [4]]])  # the second trial's points are dependent
    trials = trial_manifolds(points, origins, draws)
    distances = distances_to(points, squared_lengths(points), trials)
    for origin, drawn, found in zip(points[origins], draws[:, :, 0], distances, strict=True):
        span, offsets = (points[drawn] - origin).T, (points - origin).T
        residuals = offsets - span @ np.linalg.lstsq(span, offsets)[0]
        np.testing.assert_allclose(found, np.linalg.norm(residuals, axis=0), atol=1e-6)


def test_nested_distances_match_those_from_each_leading_part_of_the_manifold():
    points = np.random.default_rng(0).normal(size=(50, 6))
    lengths = squared_lengths(points)
    whole = trial_manifolds(points, np.array([0]), np.array([[[1], [2], [3]]]))
    each = [distances_to(points, lengths, whole[:, : k + 1].copy())[0] for k in range(4)]
    np.testing.assert_allclose(nested_distances(points, lengths, whole[0]), each, atol=1e-6)


@pytest.mark.parametrize("count", [1, 17, 100])
def test_the_nearest_rows_match_a_sort(count):
    distances = np.random.default_rng(0).exponential(size=100)
    assert set(closest_rows(distances, count)) == set(np.argsort(distances)[:count])


def plain_threshold(values):
    """Kittler and Illingworth's criterion and eq. 7, straight from the values."""

    def criterion(*sides):
        shares = np.array([len(side) / len(values) for side in sides])
        return shares @ np.log([side.var() + 1 / 12 for side in sides] / shares**2)

    cut = min(
        range(1, values.max() + 1), key=lambda t: criterion(values[values < t], values[values >= t])
    )
    near, far = values[values < cut], values[values >= cut]
    discriminability = (near.mean() - far.mean()) ** 2 / (near.var() + far.var() + 2 / 12)
    return cut, discriminability * (criterion(values) - criterion(near, far))


def test_the_threshold_matches_a_plain_version():
    rng = np.random.default_rng(0)
    values = np.r_[rng.poisson(2, 300), rng.poisson(14, 700)]
    found = minimum_error_threshold(np.bincount(values), 1)
    assert found == pytest.approx(plain_threshold(values))


@pytest.mark.parametrize("threshold", [0.5, 1.0, 1.7])
def test_a_cut_through_level_ground_has_little_clearance(threshold):
    """A uniform side of length L has a deviation of L / √12, so the crowding is 2 / √12."""
    distances = np.linspace(0, 2, 200_000)
    assert clearance(distances, threshold, 0.01, 1e-9) == pytest.approx(3 * 0.13**2, rel=0.05)


def test_a_step_in_the_histogram_is_no_separation():
    """Distances from a point a fifth of the way along a segment: twice as dense up to its end."""
    distances = np.abs(np.linspace(-20, 80, 2000))
    assert clearest_cut(distances[None], Binning(40, 40, 1e-9)).goodness < 0.2


def test_a_few_wild_distances_keep_their_gap():
    distances = np.r_[np.linspace(2, 4, 980), np.full(20, 1000.0)]
    cut = clearest_cut(distances[None], Binning(40, 1, 1e-9))
    assert 4 < cut.threshold < 1000
    assert cut.goodness > 4


def test_trial_lines_find_the_whole_of_a_larger_manifold():
    points, truth = manifolds(1500, 12, (3, 3, 3))
    separation = find_separation(points, range(1, 4), 3, 20, 1e-9, np.random.default_rng(0))
    assert sorted(np.bincount(truth[separation.is_near(points)], minlength=3)) == [0, 0, 500]


def test_single_precision_ranks_trials_as_double_does():
    rng, points = np.random.default_rng(0), manifolds(500, 10, (2, 2, 2))[0] * 1e25
    points -= points.mean(axis=0)
    lengths = squared_lengths(points)
    trials = trial_manifolds(points, np.arange(30), rng.integers(500, size=(30, 2, 4)))
    exact = threshold_distances(distances_to(points, lengths, trials), Binning(40, 10, 1e-9))
    rough = rough_goodness(points, lengths, trials, Binning(40, 10, 1e-9))
    np.testing.assert_allclose(rough, exact[0], rtol=0.02, atol=0.02)


@pytest.mark.parametrize(
    ("width", "dimensions", "star"),
    [(4, (2, 2, 3), False), (30, (1, 4, 9), False), (3, (1, 1, 1), True), (20, (4, 4, 4, 4), True)],
)
def test_with_no_parameters_it_finds_the_manifolds_and_their_dimensions(width, dimensions, star):
    points, truth = manifolds(3000, width, dimensions, outliers=0.01, star=star, seed=1)
    found = fit(points, "lmclus")
    assert sorted(cluster.dimension for cluster in found.model.clusters) == list(dimensions)
    assert ari(truth, found.labels) > 0.93
    assert np.mean(found.labels[truth < 0] == -1) > 0.5
    assert found.model.params["max_dim"] == min(width - 1, 20)


def test_without_refinement_it_keeps_the_splits_and_leaves_the_noise_out():
    points, truth = manifolds(2000, 10, (2, 2), outliers=0.05)
    found = fit(points, "lmclus", max_dim=2, sampling_level=2, min_cluster_size=100, refine=False)
    assert np.mean(found.labels[truth < 0] == -1) > 0.75
    pure = contingency_matrix(truth[truth >= 0], found.labels[truth >= 0]).max(axis=0).sum()
    assert pure > 0.95 * np.sum(truth >= 0)
    for cluster in found.model.clusters:
        assert cluster.splits
        for split in cluster.splits:
            assert split.goodness > 1
            assert split.edges[0] < split.threshold < split.edges[-1]


@pytest.mark.parametrize("sensitivity", [1, 2, 4])
@pytest.mark.parametrize(
    ("width", "dimensions", "star"),
    [(4, (2, 2, 3), False), (10, (1, 2, 2), False), (50, (1, 2, 3, 4), False), (7, (3,) * 3, True)],
)
def test_the_search_alone_finds_whole_manifolds(width, dimensions, star, sensitivity):
    points, truth = manifolds(3000, width, dimensions, outliers=0.01, star=star, seed=2)
    params = {"max_dim": max(dimensions), "sampling_level": len(dimensions), "refine": False}
    found = fit(points, "lmclus", sensitivity=sensitivity, **params)
    assert sorted(cluster.dimension for cluster in found.model.clusters) == list(dimensions)
    assert ari(truth, found.labels) > 0.97


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: manifolds(1000, 10, (2,))[0],
        lambda rng: rng.random((1000, 3)),
        lambda rng: rng.lognormal(size=(1000, 4)),
        lambda rng: rng.normal(size=(200, 50)),
        lambda rng: rng.integers(5, size=(1000, 3)).astype(float),
    ],
    ids=["a plane", "a cube", "skewed", "few rows for the features", "rounded"],
)
def test_the_search_leaves_a_single_cluster_whole(draw):
    found = fit(draw(np.random.default_rng(0)), "lmclus", refine=False)
    assert len(found.model.clusters) == 1


def test_outliers_too_few_to_form_a_side_stay_out_of_the_last_cluster():
    points, truth = manifolds(2000, 30, (3, 3), outliers=0.01)
    found = fit(points, "lmclus", max_dim=3, sampling_level=2, min_cluster_size=100, refine=False)
    assert np.array_equal(found.labels == -1, truth < 0)


def test_no_seed_gives_up_on_a_star():
    points, truth = manifolds(1200, 10, (3, 3, 3, 3), star=True)
    runs = (fit(points, "lmclus", max_dim=3, sampling_level=4, seed=seed) for seed in range(20))
    assert min(ari(truth, run.labels) for run in runs) > 0.95


def test_it_tells_handwritten_digits_apart():
    points, digit = load_digits(return_X_y=True)
    chosen = np.isin(digit, [0, 4, 6])
    assert ari(digit[chosen], fit(points[chosen], "lmclus").labels) > 0.85
