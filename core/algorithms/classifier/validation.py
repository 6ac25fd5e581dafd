"""Cross-validation: the error of each choice of base and dimension, on rows it did not see."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from core.algorithms.classifier.mixtures import (
    FEW_ROWS,
    Labelled,
    Mixtures,
    cluster_classes,
    with_dimension,
)
from core.algorithms.classifier.params import ClassifierParams, Dimension
from core.arrays import Floats, Ints, Points, is_sparse, rows_by_label, sample_rows
from core.density.partition import fit_densities
from core.density.roc import roc_curve
from core.description.metrics import contingency
from core.model import Confusion, CrossValidation
from core.parallel import map_blocks
from core.progress import Progress, held, portion

SHARED_DIMENSIONS = (2, 4, 6, 9, 13, 19, 28)
TOLERATED_ERRORS = 0.5
"""Standard errors by which a simpler choice may be worse, and still win."""
VALIDATED_ROWS = 20_000
"""Cross-validation of a larger dataset runs on a sample, with its share of each class."""


class Trial(NamedTuple):
    params: ClassifierParams
    n_clusters: int
    report: CrossValidation


def deal(truth: Ints, n_folds: int, rng: Generator) -> tuple[Ints, Ints]:
    """Rows to validate on and their folds, each class being dealt round like cards."""
    share = min(VALIDATED_ROWS / np.count_nonzero(truth >= 0), 1)
    dealt = []
    for members in rows_by_label(truth, truth.max() + 1):
        count = max(round(share * len(members)), FEW_ROWS)
        dealt.append(rng.permutation(members[sample_rows(len(members), count, rng)]))
    rows = np.concatenate(dealt)
    return rows, np.arange(len(rows)) % n_folds


def cross_validate(
    data: Labelled, folds: Ints, params: ClassifierParams, rng: Generator, progress: Progress
) -> list[Trial]:
    """A trial for each dimension. They share each fold's clusters."""
    dimensions = _dimensions_to_try(data, params)
    log_joints = np.empty((len(dimensions), len(folds), len(data.classes)))
    for fold in range(params.folds):
        seen, unseen = data.take(np.flatnonzero(folds != fold)), np.flatnonzero(folds == fold)
        done = portion(progress, fold / params.folds, (fold + 1) / params.folds, "cross-validating")
        labels, groups = cluster_classes(seen, params, rng, done)
        for dimension, log_joint in zip(dimensions, log_joints, strict=True):
            mixtures = Mixtures(labels, with_dimension(groups, dimension))
            log_joint[unseen] = _held_out(seen, mixtures, data.points[unseen], held(done, 1))
    return [
        Trial(
            params.model_copy(update={"dimension": each}), len(groups), _report(data, joint, params)
        )
        for each, joint in zip(dimensions, log_joints, strict=True)
    ]


def simplest_of_the_best(ladders: list[list[Trial]], n_rows: int) -> Trial:
    """Each ladder holds one base's trials, by rising dimension and then `own`.

    Many errors differ by a row or two, and the least is then mostly luck. So each is averaged with
    those of the neighbouring dimensions, and a difference within the noise counts for nothing.
    """
    errors: list[float] = []
    for ladder in ladders:
        if shared := [trial.report.error for trial in ladder[:-1]]:
            errors += np.convolve(np.pad(shared, 1, "edge"), [0.25, 0.5, 0.25], "valid").tolist()
        if ladder[-1].report.error == 0:  # nothing is gained by misdescribing the clusters
            return ladder[-1]
        errors.append(ladder[-1].report.error)
    least = min(errors)
    good_enough = least + TOLERATED_ERRORS * np.sqrt(least * (1 - least) / n_rows)
    trials = chain.from_iterable(ladders)
    return next(trial for trial, error in zip(trials, errors, strict=True) if error <= good_enough)


def _dimensions_to_try(data: Labelled, params: ClassifierParams) -> list[Dimension]:
    if params.dimension is not None:
        return [params.dimension]
    if is_sparse(data.points):
        return ["own"]
    typical_class = np.median(np.bincount(data.truth)) * (1 - 1 / params.folds)
    most = min(data.points.shape[1] - 1, typical_class // 2)
    return [*(dimension for dimension in SHARED_DIMENSIONS if dimension <= most), "own"]


def _report(data: Labelled, log_joint: Floats, params: ClassifierParams) -> CrossValidation:
    table = contingency(data.truth, log_joint.argmax(axis=1), len(data.classes), len(data.classes))
    roc = None
    if params.positive_class is not None:
        positive = data.classes.index(params.positive_class)
        log_odds = log_joint[:, positive] - log_joint[:, 1 - positive]
        roc = roc_curve(log_odds, data.truth == positive, params.positive_class)
    return CrossValidation(
        folds=params.folds,
        error=1 - table.trace() / table.sum(),
        confusion=Confusion(truth=data.classes, found=data.classes, counts=table.tolist()),
        roc=roc,
    )


def _held_out(seen: Labelled, mixtures: Mixtures, unseen: Points, progress: Progress) -> Floats:
    """log p(x, class), (n, classes), for rows that the fit did not see."""
    labels, groups = mixtures
    densities = fit_densities(seen.points, labels, groups, seen.density, progress)
    mixture, owners = densities.mixture(), np.array([group.details["label"] for group in groups])

    def score_block(rows: slice) -> Floats:
        joint = mixture.log_likelihood(unseen[rows]) + np.log(densities.priors)[:, None]
        return np.column_stack([logsumexp(joint[owners == name], axis=0) for name in seen.classes])

    return np.concatenate(map_blocks(score_block, unseen.shape[0], mixture.width))
