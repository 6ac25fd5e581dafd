"""What must hold for every algorithm on any data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import FitError
from core.model import Model
from tests.support.fitting import CLUSTERERS, ari, classify, documents, fit, two_blobs

SEEDED = settings(max_examples=15, derandomize=True, deadline=None, database=None)
each_clusterer = pytest.mark.parametrize(("algorithm", "params"), CLUSTERERS.items())
each_algorithm = pytest.mark.parametrize(
    ("algorithm", "params"), [*CLUSTERERS.items(), ("classifier", {})]
)

RNG = np.random.default_rng(0)
AWKWARD = {
    "two rows": RNG.random((2, 3)),
    "three rows of one column": np.array([[0.0], [1.0], [5.0]]),
    "identical rows": np.full((50, 4), 7.0),
    "zeros": np.zeros((30, 2)),
    "all alike but one": np.vstack([np.ones((99, 3)), [[2, 1, 0]]]),
    "four distinct rows": RNG.random((4, 6))[RNG.integers(4, size=120)],
    "exactly on a line": np.outer(RNG.random(150), [2, -1, 4]) - 3,
    "one column": RNG.normal(size=(150, 1)),
    "more columns than rows": RNG.normal(size=(8, 120)),
    "bits": RNG.integers(2, size=(200, 6)).astype(float),
    "one wild value": np.vstack([RNG.normal(size=(150, 4)), [[1e90, 0, 0, 0]]]),
    "the largest values": RNG.uniform(-1e100, 1e100, (100, 3)),
    "the smallest values": RNG.normal(size=(100, 3)) * 1e-300,
    "units 1e100 apart": RNG.normal(size=(100, 3)) * [1e-50, 1, 1e50],
}
EXTREMES = [
    ("auto", {"n_clusters": 1}),
    ("auto", {"n_clusters": 60}),
    ("lmclus", {"max_dim": 0, "sampling_level": 1}),
    ("lmclus", {"sensitivity": 0, "min_cluster_size": 1, "sampling_level": 200}),
    ("lmclus", {"sensitivity": 0, "min_cluster_size": 1, "refine": False}),
    ("lmclus", {"sensitivity": 1e6, "min_cluster_size": 60}),
    ("orclus", {"n_clusters": 1, "subspace_dim": 5, "initial_seeds": 1}),
    ("orclus", {"n_clusters": 60, "subspace_dim": 1, "outliers": True}),
    ("orclus", {"initial_seeds": 60, "axis_parallel": True}),
    ("sepc", {"width": 1e-300}),
    ("sepc", {"width": 1e100}),
    ("sepc", {"alpha": 1, "beta": 0.999, "set_size": 12}),
    ("sepc", {"beta": 1e-6, "epsilon": 0.999, "min_cluster_size": 1, "refine": False}),
    ("sepc", {"min_dims": 5, "max_clusters": 1, "overlapping": True, "assign_outliers": True}),
    ("lac", {"n_clusters": 60, "h": 1e-100, "n_init": 1}),
    ("lac", {"n_clusters": 1, "h": 1e100}),
    ("classifier", {"folds": 20, "dimension": 5}),
    ("classifier", {"clusters_per_class": 100, "dimension": 0}),
    ("auto", {"density": {"variance_threshold": 1, "outlier_rate": 0, "method": "paper"}}),
    ("auto", {"density": {"variance_threshold": 1e-9, "outlier_rate": 0.5}, "scale": "minmax"}),
]


def assert_usable_or_explained(points, algorithm, **params):
    try:
        found = fit(points, algorithm, labels=np.arange(points.shape[0]) % 2, **params)
    except FitError as error:
        reason = str(error)
    else:
        assert_usable(found, points)
        return
    assert reason.startswith("No clusters were found. ")
    assert algorithm == "sepc", "only SEPC may leave every row out"


def assert_usable(found, points):
    model = Model.model_validate_json(found.model.model_dump_json())
    answer = classify(model, points)
    assert np.array_equal(answer.labels, found.predicted)
    far = classify(model, np.full((2, points.shape[1]), 1e300) * [[1], [-1]])
    for each in (answer, far):
        assert np.isfinite(each.log_density).all()
        np.testing.assert_allclose(each.posteriors.sum(axis=1), 1)
    sizes = [cluster.size for cluster in model.clusters]
    assert sizes == sorted(sizes, reverse=True)
    assert sum(sizes) + model.n_outliers == points.shape[0]
    assert sum(cluster.prior for cluster in model.clusters) == pytest.approx(1)
    for cluster in model.clusters:
        gram = cluster.basis @ cluster.basis.T
        np.testing.assert_allclose(gram, np.eye(cluster.dimension), atol=1e-9)


@each_algorithm
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_gives_a_usable_model(name, algorithm, params):
    assert_usable_or_explained(AWKWARD[name], algorithm, **params)


@pytest.mark.parametrize(("algorithm", "params"), EXTREMES, ids=str)
def test_parameters_work_at_the_ends_of_their_ranges(algorithm, params):
    assert_usable_or_explained(two_blobs(size=30)[0], algorithm, **params)


@st.composite
def tables(draw):
    """Small tables, each column of a kind of its own."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n_rows = draw(st.integers(2, 120))
    shared = rng.normal(size=n_rows)
    kinds = [
        lambda: rng.normal(size=n_rows),
        lambda: rng.standard_cauchy(n_rows),
        lambda: rng.integers(3, size=n_rows),
        lambda: rng.random(n_rows) < 0.05,
        lambda: np.ones(n_rows),
        lambda: shared,
    ]
    column = st.tuples(st.sampled_from(kinds), st.sampled_from([1e-9, 1, 1e6]))
    columns = draw(st.lists(column, min_size=1, max_size=7))
    return np.column_stack([make() * float(unit) for make, unit in columns])


@each_algorithm
@SEEDED
@given(tables(), st.sampled_from(["auto", "none", "standard", "minmax"]))
def test_any_table_gives_a_usable_model(algorithm, params, points, scale):
    assert_usable_or_explained(points, algorithm, scale=scale, **params)


@pytest.mark.parametrize("algorithm", ["auto", "lac", "classifier"])
@pytest.mark.parametrize("shape", [(2, 200), (40, 1), (40, 3), (150, 200)], ids=str)
@pytest.mark.parametrize("factor", [0, 1e-40, -1])
def test_awkward_sparse_data_gives_a_usable_model(algorithm, shape, factor):
    points = documents(size=50, n_terms=200)[0][: shape[0], : shape[1]] * factor
    assert_usable_or_explained(points, algorithm)


@each_clusterer
@settings(SEEDED, max_examples=5)
@given(st.integers(-12, 12), st.sampled_from([0, -50, 1e9]))
def test_a_shift_and_a_change_of_units_move_nothing(algorithm, params, exponent, shift):
    points, truth = two_blobs()
    changed = (points + shift) * 10.0**exponent
    before, after = fit(points, algorithm, **params), fit(changed, algorithm, **params)
    assert ari(truth, before.labels) > 0.95
    assert np.array_equal(before.labels, after.labels)
    expected = classify(before.model, points).log_density - 5 * exponent * np.log(10)
    np.testing.assert_allclose(classify(after.model, changed).log_density, expected, atol=0.01)


@each_clusterer
def test_constant_and_repeated_columns_change_no_cluster(algorithm, params):
    points, truth = two_blobs()
    padded = np.column_stack([points, points[:, 1], np.full(len(points), 0.3)])
    assert ari(truth, fit(padded, algorithm, **params).labels) > 0.95


@each_clusterer
def test_labels_never_influence_a_clustering(algorithm, params):
    points, truth = two_blobs()
    misleading = np.random.default_rng(0).permutation(truth)
    plain, labelled = (fit(points, algorithm, labels=each, **params) for each in (None, misleading))
    assert np.array_equal(plain.labels, labelled.labels)


@each_algorithm
def test_a_fit_stops_where_its_progress_raises(algorithm, params):
    points, truth = two_blobs()
    fractions = []

    def progress(fraction, phase):
        fractions.append(fraction)
        if len(fractions) >= 4:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        fit(points, algorithm, labels=truth, progress=progress, **params)
    assert 0 <= min(fractions) <= max(fractions) < 0.95
