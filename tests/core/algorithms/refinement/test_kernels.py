import numpy as np
from scipy.stats import multivariate_t

from core.algorithms.refinement.kernels import best_ranks, count_pairs, least_two
from core.algorithms.refinement.shapes import FREEDOM, Sample, fit_shapes, quadratic_terms
from core.synthetic import manifolds


def test_least_two_matches_a_sort():
    rng = np.random.default_rng(0)
    distances, factors = rng.uniform(0, 9, (6, 200)), rng.uniform(1, 2, 6)
    products = np.maximum(distances, 2) * factors[:, None]
    first, second, values = least_two(distances, 2, factors)
    assert np.array_equal([first, second], np.argsort(products, axis=0)[:2])
    np.testing.assert_allclose(values, [*np.sort(products, axis=0)[:2], products[-1]])


def test_pairs_are_counted_with_the_outliers_last():
    pairs = count_pairs(np.array([0, 1, -1]), np.array([[1, 1], [-1, 1], [0, -1]]), 2)
    assert pairs.tolist() == [[0, 2, 0], [0, 1, 1], [1, 0, 1]]


def test_best_ranks_stop_at_the_noise_or_where_the_rows_run_out():
    variances = np.tile([100.0, 50, 1.1, 1, 0.9], (2, 1))
    sizes, prices = np.array([200.0, 7]), np.ones(2)
    ranks, noises, log_volumes, counts = best_ranks(variances, variances.sum(1), 5, sizes, prices)
    assert ranks.tolist() == [2, 1]
    np.testing.assert_allclose([noises[0], log_volumes[0]], [1, np.log(100 * 50) / 2])
    assert counts[0] == 5 + 1 + (5 + 4)  # a center, the noise, and two orthogonal axes


def test_shapes_score_rows_as_student_t_densities():
    points, truth = manifolds(600, 5, (1, 2), noise=8)
    sample, log_prior = Sample.of(points), np.log([0.3, 0.7, 1e-30])
    shapes = fit_shapes(sample, sample.moments(truth, np.ones(600), 2), "oriented")
    expected = []
    for label, rank in enumerate([1, 2]):
        members = points[truth == label]
        values, vectors = np.linalg.eigh(np.cov(members.T, bias=True))
        values[:-rank] = values[:-rank].mean()
        density = multivariate_t(members.mean(axis=0), vectors * values @ vectors.T, df=FREEDOM)
        expected.append(density.logpdf(points) + log_prior[label])
    ranking = shapes.rank(quadratic_terms(points), log_prior)
    assert np.array_equal(ranking.first, np.argmax(expected, axis=0))
    margin = np.abs(expected[0] - expected[1])
    np.testing.assert_allclose(ranking.best - ranking.next_best, margin, atol=1e-3)
