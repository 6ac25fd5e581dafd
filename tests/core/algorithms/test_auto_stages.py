"""The tuned stages of `auto`, each beside a plain version of it."""

import numpy as np
import pytest
from scipy.sparse.csgraph import laplacian
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t, yeojohnson, yeojohnson_llf, zscore
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score

from core.algorithms.auto.graphs import cut, link, neighbour_graph, with_one_fewer
from core.algorithms.auto.proposal import Patience, Scored, best_count, mean_agreements
from core.algorithms.auto.smoothest import smoothest_functions
from core.algorithms.auto.straightening import POWERS, straighten
from core.algorithms.auto.student import Estimator, Terms
from core.algorithms.auto.views.flats.multistart import first_start, without_clusters_of_noise
from core.algorithms.refinement.moves import Search
from core.algorithms.refinement.shapes import Sample
from core.data.categories import PRIOR_ROWS
from core.progress import unobserved
from core.synthetic import manifolds, oriented_subspaces


def plain_em(numbers, indicators, labels, estimator):
    """log p(row, cluster), (k, n), after the estimator's steps."""
    (n_rows, width), freedom = numbers.shape, estimator.freedom
    posteriors = weights = np.eye(labels.max() + 1)[:, labels]
    for _ in range(estimator.steps):
        means = [np.average(numbers, axis=0, weights=each) for each in weights]
        offsets = [numbers - mean for mean in means]
        scatters = [rows.T * each @ rows for rows, each in zip(offsets, weights, strict=True)]
        joint, squares = [], []
        for chances, rows, scatter in zip(posteriors, offsets, scatters, strict=True):
            size = chances.sum()
            own = estimator.own_share * size / (size + width)
            shape = own * scatter / size + (1 - own) * sum(scatters) / n_rows
            shape += np.diag(estimator.ridge)
            counts = chances @ indicators + PRIOR_ROWS * (indicators.mean(axis=0) + 1 / n_rows)
            logs = multivariate_t(shape=shape, df=freedom).logpdf(rows) + np.log(size / n_rows)
            joint.append(logs + indicators @ np.log(counts / (size + PRIOR_ROWS)))
            squares.append((rows @ np.linalg.inv(shape) * rows).sum(axis=1))
        posteriors = softmax(joint, axis=0)
        weights = posteriors * (freedom + width) / (freedom + np.array(squares))
    return np.array(joint)


@pytest.mark.parametrize(
    ("width", "count", "n_values", "freedom"), [(1, 2, 0, 8), (6, 3, 4, 8), (13, 5, 0, 200)]
)
def test_em_in_single_precision_matches_a_plain_one(width, count, n_values, freedom):
    rng = np.random.default_rng(0)
    numbers, labels = make_blobs(400, width, centers=count, cluster_std=6, random_state=0)
    numbers = zscore(numbers)
    indicators = np.eye(4)[(labels + rng.integers(2, size=400)) % 4, :n_values]
    estimator = Estimator(np.full(width, 0.02), 0.25, freedom, steps=5)
    expected = plain_em(numbers, indicators, labels, estimator)

    terms = Terms.of(np.hstack([numbers, indicators]), width)
    mixture = estimator.fit(terms, labels)
    np.testing.assert_allclose(mixture.posteriors(terms), softmax(expected, axis=0), atol=1e-3)
    assert np.array_equal(mixture.labels(terms), expected.argmax(axis=0))
    assert mixture.log_likelihood(terms) == pytest.approx(logsumexp(expected, 0).sum(), abs=0.05)


def test_em_leaves_a_cluster_without_rows_empty():
    labels = np.repeat([0, 2], 50)
    terms = Terms.of(np.random.default_rng(0).normal(labels - 1, 0.1)[:, None], 1)
    mixture = Estimator(np.full(1, 0.02), 0.25, 8, steps=5).fit(terms, labels)
    assert np.array_equal(mixture.labels(terms), labels)


def test_each_column_gets_its_likeliest_power():
    rng = np.random.default_rng(0)
    points = np.c_[rng.lognormal(size=500), -rng.gamma(3, size=500), rng.normal(size=500)]
    for column, straight in zip(zscore(points).T, straighten(points).T, strict=True):
        power = POWERS[np.argmax([yeojohnson_llf(each, column) for each in POWERS])]
        np.testing.assert_allclose(straight, zscore(yeojohnson(column, power)), atol=1e-9)


@pytest.mark.parametrize(
    "points",
    [
        make_moons(600, noise=0.05, random_state=0)[0],
        make_blobs(600, 5, centers=7, cluster_std=0.3, random_state=0)[0],
        np.random.default_rng(0).normal(size=(600, 10)),
    ],
    ids=["curves", "islands", "a cloud"],
)
def test_the_smoothest_functions_are_the_laplacians_first_eigenvectors(points):
    graph = neighbour_graph(points, 14)
    matrix = laplacian(graph.toarray(), normed=True)
    roughness, functions = smoothest_functions(graph, 9, np.random.default_rng(0))
    np.testing.assert_allclose(roughness, np.linalg.eigvalsh(matrix)[:9], atol=1e-5)
    np.testing.assert_allclose(matrix @ functions, functions * roughness, atol=1e-4)
    np.testing.assert_allclose(functions.T @ functions, np.eye(9), atol=1e-9)


def test_mean_agreements_are_of_adjusted_rand_indices():
    rng = np.random.default_rng(0)
    partitions = [np.arange(60) // size + (rng.random(60) < 0.2) - 1 for size in (10, 20, 30)]
    partitions += [np.zeros(60, dtype=np.int64)] * 2
    table = np.array([[adjusted_rand_score(a, b) for a in partitions] for b in partitions])
    np.testing.assert_allclose(mean_agreements(partitions), (table.sum(1) - 1) / 4, atol=1e-12)


@pytest.mark.parametrize(
    ("scores", "best", "last"),
    [
        ([1, 0.9, 0.7, 0.6, 2, 2, 2, 2], 2, 5),
        ([1, 0.9, 0.9, 0.9, 0.9, 0.9, 2, 2], 2, 7),
        ([1, 0.5, 0.5, 0.9, 1.2, 1, 0.5, 0.5, 2, 2], 6, 9),
    ],
    ids=["a steep fall", "a long level", "a dip"],
)
def test_a_climb_through_the_counts_ends_when_its_patience_does(scores, best, last):
    ladder = list(range(2, len(scores) + 2))
    labels, tried = best_count(lambda k: Scored(scores[k - 2], k), ladder, Patience(4, 0.2))
    assert (labels, max(tried)) == (best, last)


def test_a_climb_ends_once_no_larger_count_can_win():
    def attempt(count):
        return Scored(-abs(count - 7), count, ceiling=10 - count)

    labels, tried = best_count(attempt, list(range(2, 40)))
    assert (labels, max(tried)) == (7, 13)


def test_the_search_for_flats_ends_early_on_a_bend_but_not_on_flats_or_clouds():
    def ends_early(points):
        rng = np.random.default_rng(0)
        return first_start(points, 1, rng, unobserved).traces_a_bend(rng)

    rng = np.random.default_rng(0)
    assert ends_early(np.sin(rng.uniform(-1, 1, (2000, 3)) @ rng.normal(0, 1.5, (3, 12))))
    assert not ends_early(manifolds(2000, 6, (3,) * 8, star=True)[0])
    assert not ends_early(oriented_subspaces(2000)[0])


def test_a_cut_is_the_share_of_weight_between_clusters():
    path = link(np.array([[1], [2], [3], [2]]), np.array([[1.0], [2], [3], [4]]))
    assert cut(path, np.array([0, 0, 1, 1])) == pytest.approx((0.2, 1 - 0.2**2 - 0.8**2))
    assert cut(path, np.array([-1, -1, 0, 0])).share == pytest.approx(0.2)
    assert with_one_fewer(path, np.array([0, 1, 2, 2])).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(("reach", "is_noise"), [(1, True), (0.2, False)])
def test_added_outliers_are_a_cluster_only_if_they_keep_to_a_corner(reach, is_noise):
    rng = np.random.default_rng(0)
    flats, truth = manifolds(2000, 10, (1, 2))
    low, high = flats.min(axis=0), flats.max(axis=0)
    added = rng.uniform(low, low + reach * (high - low), (500, 10))
    search = Search(Sample.of(np.vstack([flats, added])), min_size=10)
    state = search.reassign(np.append(truth, np.full(500, 2)), 1)
    assert state.n_clusters == 3

    after = without_clusters_of_noise(search, state, len(flats))
    assert np.mean(after.labels[2000:] == -1) == pytest.approx(int(is_noise), abs=0.02)
