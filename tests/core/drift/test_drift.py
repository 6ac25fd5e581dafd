from functools import cache

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.stats import chi2_contingency

from benchmarks.drift import POPULATIONS, drift_of, drift_of_like, fitted, shift_one_column
from core.drift.reference import MOST_CELLS, reference_of
from core.drift.shares import Shares
from core.drift.summary import ABOVE, BELOW, GAP, Summary, summarize
from core.drift.verdict import judge
from core.prediction import Predictor
from tests.support.fitting import fit

NORMAL = POPULATIONS["normal"].draw


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@cache
def predictor_of(name):
    draw, categories = POPULATIONS[name]
    return Predictor(fitted(draw(600, np.random.default_rng(0)), categories))


@pytest.mark.parametrize("name", POPULATIONS)
def test_like_batches_seldom_drift_and_a_shift_of_one_deviation_is_found(name, rng):
    predictor, draw = predictor_of(name), POPULATIONS[name].draw
    sizes = [100] * 15 + [1000] * 4 + [10_000]
    assert sum(drift_of_like(predictor, draw, n, rng).drifted for n in sizes) <= 1
    for _ in range(3):
        assert shift_one_column(predictor, draw(1000, rng), rng) == (True, True)


def test_a_million_like_rows_do_not_drift_from_the_error_of_a_small_reference(rng):
    assert not drift_of_like(predictor_of("normal"), NORMAL, 1_000_000, rng).drifted


def test_a_change_in_the_clusters_shares_moves_no_feature(rng):
    predictor, points = predictor_of("normal"), NORMAL(4000, rng)
    kept = (predictor.classify(points).labels != 0) | (rng.random(4000) < 0.2)
    drift = drift_of(predictor, points[kept])
    assert (drift.drifted, drift.clusters[0].drifted, drift.n_drifted_features) == (True, True, 0)
    assert drift.clusters[0].share == pytest.approx(0.1 / 0.6, abs=0.03)
    assert drift.clusters[0].expected == pytest.approx(0.5, abs=0.05)


def test_a_few_wild_rows_drift_as_outliers(rng):
    points = NORMAL(2000, rng)
    points[:160] *= 20
    drift = drift_of(predictor_of("normal"), points)
    assert (drift.drifted, drift.outliers.drifted, drift.n_drifted_features) == (True, True, 0)


def test_features_are_listed_by_how_far_they_moved(rng):
    moved = NORMAL(2000, rng) + np.array([0, 1, 0, 0, -3, 0])
    first, second = drift_of(predictor_of("normal"), moved).features[:2]
    assert [(each.feature, each.change) for each in (first, second)] == [
        ("x4", "lower"),
        ("x1", "higher"),
    ]
    assert (first.shift, second.shift) == pytest.approx((-3, 1), abs=0.4)


def test_a_wider_spread_new_gaps_and_other_values_are_each_named(rng):
    points = POPULATIONS["categories"].draw(2000, rng)
    points[:, 1] += rng.normal(size=2000) * 1.5
    points[:400, 2] = np.nan
    points[:600, 5] = 7
    found = drift_of(predictor_of("categories"), points).features
    assert {(each.feature, each.change, each.value) for each in found if each.drifted} == {
        ("x1", "wider", None),
        ("x2", "gaps", None),
        ("x5", "values", "7"),
    }


def test_a_move_in_one_small_class_alone_is_found_and_placed(rng):
    truth = rng.choice(3, 12_000, p=(0.5, 0.46, 0.04))
    points = rng.normal(size=(12_000, 3)) + 30 * np.eye(3)[truth]
    model = fit(points[:4000], "classifier", labels=np.array(list("abc"))[truth[:4000]]).model
    points[truth == 2, 0] += 1.5
    first = drift_of(Predictor(model), points[4000:]).features[0]
    assert (first.feature, first.drifted, first.cluster) == ("x0", True, "c")


def test_rounding_to_single_precision_is_no_drift_but_a_constant_that_changes_is(rng):
    def draw(constant):
        ties = rng.choice([0.1, 0.7], 1000)
        return np.column_stack([NORMAL(1000, rng), ties, np.full(1000, constant)])

    predictor = Predictor(fitted(draw(0.3)))
    assert not drift_of(predictor, draw(0.3).astype(np.float32).astype(np.float64)).drifted
    first = drift_of(predictor, draw(0.4)).features[0]
    assert (first.feature, first.drifted) == ("x7", True)


def test_summaries_add_up_and_agree_with_a_plain_count_whether_dense_or_sparse(rng):
    model, points = predictor_of("gaps").model, POPULATIONS["gaps"].draw(500, rng)
    points[rng.random(points.shape) < 0.5] = 0
    labels, outlier = rng.integers(len(model.clusters), size=500), rng.random(500) < 0.1
    whole = summarize(model, points, labels, outlier)
    head = summarize(model, points[:77], labels[:77], outlier[:77])
    tail = summarize(model, csr_array(points[77:]), labels[77:], outlier[77:])
    np.testing.assert_array_equal(head.flat() + tail.flat(), whole.flat())

    reference = model.reference
    own, counts = points[np.array(reference.groups)[labels] == 1], whole.counts[1].reshape(3, -1)
    np.testing.assert_array_equal(counts[BELOW], (own < reference.low[1]).sum(axis=0))
    np.testing.assert_array_equal(counts[ABOVE], (own > reference.high[1]).sum(axis=0))
    np.testing.assert_array_equal(counts[GAP], np.isnan(own).sum(axis=0))


def test_the_evidence_is_the_root_of_the_g_statistic():
    statistic = chi2_contingency([[12, 388], [9, 91]], False, "log-likelihood").statistic
    shares = Shares.of_counts(*np.array([[12.0], [400], [9], [100]]))
    assert shares.evidence()[0] == pytest.approx(np.sqrt(statistic))
    assert shares.evidence(tolerance=0.3)[0] == pytest.approx(0, abs=1e-6)  # h is 0.26


def test_a_wide_model_with_many_labels_keeps_a_small_reference():
    model = predictor_of("sparse").model.model_copy(update={"classes": None})
    many = model.model_copy(update={"clusters": model.clusters[:1] * 40})
    sample = POPULATIONS["sparse"].draw(1000, np.random.default_rng(0))
    assert reference_of(many, sample, np.arange(1000) % 40).low.size == MOST_CELLS


@pytest.mark.parametrize("unit", [1e-200, 1e90])
def test_units_of_any_size_give_a_finite_report(unit, rng):
    predictor = Predictor(fitted(NORMAL(300, rng) * unit))
    assert not drift_of(predictor, NORMAL(300, rng) * unit).drifted
    assert drift_of(predictor, np.full((50, 6), 1e100)).drifted
    assert drift_of(predictor, NORMAL(1, rng) * unit).warnings


def test_a_model_without_a_reference_compares_outliers_and_shares_and_says_so(rng):
    older = Predictor(predictor_of("normal").model.model_copy(update={"reference": None}))
    like = drift_of_like(older, NORMAL, 50_000, rng)
    assert (like.drifted, like.features) == (False, [])
    assert "Fit it again" in like.warnings[0]
    assert drift_of(older, NORMAL(1000, rng) + 3).outliers.drifted
    in_one = Summary.empty(older.model)
    in_one.sizes[0] = 1000
    assert judge(older.model, in_one).clusters[0].drifted
