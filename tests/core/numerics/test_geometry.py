import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from core.data.resolution import variance_floors
from core.numerics.geometry import leading_axes, manifold_dimension, principal_axes
from core.numerics.moments import Moments, weighted_moments
from core.numerics.neighbours import nearest_rows

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("shape", [(200, 8), (20, 300), (600, 700)])
@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_principal_axes_are_those_of_a_singular_value_decomposition(shape, form):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(shape[0], 2)) * [30, 10] @ rng.normal(size=(2, shape[1]))
    points += rng.normal(size=shape)
    _, singular, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    axes = principal_axes(form(points))
    np.testing.assert_allclose(axes.variances[:2], singular[:2] ** 2 / shape[0], rtol=1e-6)
    np.testing.assert_allclose(abs(axes.directions[:2] @ directions[:2].T), np.eye(2), atol=1e-5)


@pytest.mark.parametrize("shape", [(200, 60), (20, 300)])
@pytest.mark.parametrize("count", [0, 1, 8])
def test_leading_axes_are_the_first_of_a_singular_value_decomposition(shape, count):
    points = np.random.default_rng(0).normal(3, 1, shape)
    _, singular, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    axes = leading_axes(points, count)
    np.testing.assert_allclose(axes.variances, singular[:count] ** 2 / shape[0])
    overlaps = abs(axes.directions @ directions[:count].T)
    np.testing.assert_allclose(overlaps, np.eye(count), atol=1e-9)
    assert axes.total == pytest.approx(points.var(axis=0).sum())


@pytest.mark.parametrize(
    ("variances", "dimension"),
    [([1.0] * 10 + [0.01] * 5, 10), ([50, 25, 13, 6, 3, 2, 1], 4)],
    ids=["a gap ends it where eq. 6 would stop at 9", "eq. 6 where there is no gap"],
)
def test_manifold_dimension(variances, dimension):
    assert manifold_dimension(np.array(variances, float), sum(variances), 0.9) == dimension


def test_weighted_moments_match_numpy():
    points, labels, weights = RNG.normal(size=(90, 5)), np.arange(90) % 3 - 1, RNG.random(90)
    reduced = points @ RNG.normal(size=(5, 2))
    count, mean, variance, covariance = weighted_moments(points, reduced, labels, weights, 2)
    for label, rows in enumerate([labels == 0, labels == 1]):
        options = {"rowvar": False, "aweights": weights[rows], "bias": True}
        assert count[label] == 30
        np.testing.assert_allclose(mean[label], np.average(points[rows], 0, weights[rows]))
        np.testing.assert_allclose(variance[label], np.diag(np.cov(points[rows], **options)))
        np.testing.assert_allclose(covariance[label], np.cov(reduced[rows], **options))


def test_pooled_moments_lose_nothing_to_a_large_offset():
    points = RNG.normal(size=(100, 3))
    halves = Moments.of(points + 1e9, (points[:, 0] > 0.5).astype(np.int64), 2)
    union = halves.pooled(np.array([0]), np.array([1]))
    np.testing.assert_allclose(union.covariance[0], np.cov(points.T, bias=True), atol=1e-5)


def test_nearest_rows_match_a_full_sort():
    points = RNG.normal(size=(700, 4))
    assert np.array_equal(nearest_rows(points, 5), np.argsort(cdist(points, points))[:, 1:6])


def test_whole_numbers_get_the_variance_of_rounding_as_their_floor():
    points = np.column_stack([RNG.integers(50, size=500), 50 * RNG.random(500)])
    whole, continuous = variance_floors(points).rounding
    assert whole == pytest.approx(1 / 12, rel=1e-3)
    assert continuous < 1e-4
