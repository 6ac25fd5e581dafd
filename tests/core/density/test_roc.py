import numpy as np
import pytest
from sklearn import metrics

from core.density.roc import roc_curve


def test_the_curve_its_area_and_its_best_threshold_match_scikit_learn():
    rng = np.random.default_rng(0)
    positive = rng.random(3000) < 0.3
    log_odds = (rng.normal(size=3000) + 1.5 * positive).round(2)
    roc = roc_curve(log_odds, positive, "yes")
    assert roc.area == pytest.approx(1 - metrics.roc_auc_score(positive, log_odds))
    alarms, detections, _ = metrics.roc_curve(positive, log_odds, drop_intermediate=False)
    called = np.exp(log_odds) >= roc.threshold
    reached = called[~positive].mean(), 1 - called[positive].mean()
    assert (roc.threshold_false_alarm, roc.threshold_misdetection) == pytest.approx(reached)
    assert np.hypot(*reached) == pytest.approx(np.hypot(alarms, 1 - detections).min())
