"""What cross-validation found: the errors, and whether the posteriors can be trusted."""

import numpy as np

from core.algorithms.classifier.mixtures import Labelled
from core.algorithms.classifier.params import ClassifierParams
from core.density.calibration import log_loss
from core.density.kernels import bayes_rule
from core.density.roc import roc_curve
from core.description.metrics import contingency
from core.model import Confusion, CrossValidation, Reliability
from core.numerics.arrays import Floats, Mask, rows_by_label

CONFIDENCE_EDGES = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
"""Finer near 1, where most rows lie and overconfidence does the harm."""


def report(data: Labelled, log_joint: Floats, params: ClassifierParams) -> CrossValidation:
    """From log p(x, class) of held-out rows, (classes, n), already divided by the temperature."""
    posteriors, count = bayes_rule(log_joint)[0], len(data.classes)
    predicted = posteriors.argmax(axis=1)
    table = contingency(data.truth, predicted, count, count)
    roc = None
    if params.positive_class is not None:
        positive = data.classes.index(params.positive_class)
        log_odds = log_joint[positive] - log_joint[1 - positive]
        roc = roc_curve(log_odds, data.truth == positive, params.positive_class)
    return CrossValidation(
        folds=params.folds,
        error=1 - table.trace() / table.sum(),
        log_loss=log_loss(log_joint, data.truth, 1),
        reliability=_reliability(posteriors.max(axis=1), predicted == data.truth),
        confusion=Confusion(truth=data.classes, found=data.classes, counts=table.tolist()),
        roc=roc,
    )


def _reliability(confidence: Floats, is_right: Mask) -> list[Reliability]:
    ranges = rows_by_label(np.digitize(confidence, CONFIDENCE_EDGES), len(CONFIDENCE_EDGES) + 1)
    return [
        Reliability(
            confidence=min(confidence[rows].mean(), 1),
            accuracy=is_right[rows].mean(),
            n_rows=len(rows),
        )
        for rows in ranges
        if len(rows)
    ]
