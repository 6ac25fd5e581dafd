import numpy as np
import pytest
from scipy.spatial.distance import cdist

from core.numerics.products import combine, weighted_sums
from core.seeding import k_means, kmeans_plusplus


@pytest.mark.parametrize("count", [1, 5, 40])
@pytest.mark.parametrize("n_terms", [0, 3, 8, 13])
def test_thin_products_are_matrix_products(count, n_terms):
    rng = np.random.default_rng(0)
    coefficients, terms, weights = (
        rng.random(shape, np.float32) for shape in [(count, n_terms), (n_terms, 37), (count, 37)]
    )
    np.testing.assert_allclose(combine(coefficients, terms), coefficients @ terms, rtol=1e-5)
    np.testing.assert_allclose(weighted_sums(weights, terms), weights @ terms.T, rtol=1e-5)


@pytest.mark.parametrize("width", [1, 7, 80])
@pytest.mark.parametrize("count", [1, 6, 40])
def test_k_means_takes_lloyds_steps_from_scattered_rows(width, count):
    points = np.random.default_rng(0).normal(size=(300, width))
    centers = points[kmeans_plusplus(points, count, np.random.default_rng(1))]
    for _ in range(4):
        labels = cdist(points, centers).argmin(axis=1)
        centers = [points[labels == label].mean(axis=0) for label in np.unique(labels)]
    assert np.array_equal(k_means(points, count, np.random.default_rng(1), steps=3), labels)


def test_seeds_from_all_the_products_are_those_found_a_draw_at_a_time():
    points = np.random.default_rng(0).integers(-9, 9, (200, 12))  # exact in either precision
    single, double = (
        kmeans_plusplus(points.astype(precision), 60, np.random.default_rng(1))
        for precision in (np.float32, np.float64)
    )
    assert single.tolist() == double.tolist()
    assert len(set(single)) == 60


def test_k_means_gives_equal_rows_one_label():
    points = np.repeat([[0.0, 1], [5, 2]], 10, axis=0)
    labels = k_means(points, 5, np.random.default_rng(0))
    assert [len(set(each)) for each in (labels[:10], labels[10:], labels)] == [1, 1, 2]
