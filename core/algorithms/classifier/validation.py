"""Cross-validation: how each choice of clusters and density does on rows that it did not see."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.classifier.mixtures import (
    FEW_ROWS,
    Labelled,
    Mixtures,
    cluster_classes,
    with_dimension,
)
from core.algorithms.classifier.params import ClassifierParams, Dimension
from core.algorithms.classifier.report import report
from core.density.calibration import best_temperature
from core.density.mixture import Likelihood, Mixture, class_positions
from core.density.partition import fit_densities, priors_of
from core.density.parts import fit_parts
from core.model import CrossValidation
from core.numerics.arrays import (
    NARROW,
    OUTLIER,
    Floats,
    Ints,
    Points,
    is_sparse,
    rows_by_label,
    sample_rows,
)
from core.numerics.parallel import map_seeded
from core.partition import Smoothing
from core.progress import Progress, pinned, portion

NARROW_SMOOTHINGS = tuple(
    Smoothing(fineness, pooling, ridge)
    for fineness in (0, 2)
    for pooling, ridge in ((0.95, 0.1), (0.6, 0.002), (0, 0.05), (0, 0.002))
)
"""From nearly a linear discriminant to many parts that each have their own thin shape."""
WIDE_SMOOTHINGS = tuple(
    Smoothing(fineness, most_axes=axes) for fineness, axes in ((0, 0), (0, 16), (1, 12), (2, 8))
)
SHARED_DIMENSIONS = (2, 4, 6, 9, 13, 19, 28)
"""Those that are tried, each about half as large again as the last."""
TOLERATED_ERRORS = 0.5
"""Standard errors by which a simpler choice may be worse, and still win."""
VALIDATED_ROWS = 20_000
"""Cross-validation of a larger dataset runs on a sample, with its share of each class."""


class Trial(NamedTuple):
    params: ClassifierParams
    smoothing: Smoothing | None
    n_clusters: int
    temperature: float
    report: CrossValidation

    @property
    def log_loss(self) -> float:
        return self.report.log_loss or 0

    @property
    def name(self) -> str:
        if not (smoothing := self.smoothing):
            return f"base {self.params.base}, dimension {self.params.dimension}"
        changed = [
            f"{name.replace('_', ' ')} {value:g}"
            for name, value in smoothing._asdict().items()
            if name == "fineness" or value != Smoothing._field_defaults[name]
        ]
        return f"base {self.params.base}, parts of {', '.join(changed)}"


def rows_and_folds(truth: Ints, n_folds: int, rng: Generator) -> tuple[Ints, Ints]:
    """Rows to validate on and their folds, stratified by class."""
    share = min(VALIDATED_ROWS / np.count_nonzero(truth >= 0), 1)
    shuffled = []
    for members in rows_by_label(truth, truth.max() + 1):
        count = max(round(share * len(members)), FEW_ROWS)
        shuffled.append(rng.permutation(members[sample_rows(len(members), count, rng)]))
    rows = np.concatenate(shuffled)
    return rows, np.arange(len(rows)) % n_folds


def cross_validate(
    data: Labelled, folds: Ints, params: ClassifierParams, rng: Generator, progress: Progress
) -> list[Trial]:
    """A trial for each smoothing of parts, or each dimension. They share each fold's clusters."""
    densities = _smoothings_to_try(data) if params.parts else _dimensions_to_try(data, params)
    log_joints = np.empty((len(densities), len(data.classes), len(folds)))
    for fold in range(params.folds):
        seen, unseen = data.take(np.flatnonzero(folds != fold)), np.flatnonzero(folds == fold)
        done = portion(progress, fold / params.folds, (fold + 1) / params.folds, "cross-validating")
        mixtures = cluster_classes(seen, params, rng, done)
        score = partial(_held_out, seen, mixtures, data.points[unseen], pinned(done, 1))
        log_joints[:, :, unseen] = map_seeded(score, densities, rng)

    def trial(density: Smoothing | Dimension, log_joint: Floats) -> Trial:
        as_printed = data.density.method == "paper"
        temperature = 1 if as_printed else best_temperature(log_joint, data.truth)
        scores = report(data, log_joint / temperature, params)
        smoothing = density if isinstance(density, Smoothing) else None
        used = params if smoothing else params.model_copy(update={"dimension": density})
        return Trial(used, smoothing, len(mixtures.groups), temperature, scores)

    return list(map(trial, densities, log_joints))


def best_of(trials: list[Trial], n_rows: int) -> Trial:
    """Of one base's trials. Dimensions come in rising order, and then `own`.

    Many errors differ by a row or two, and the least is then mostly luck. So each is averaged with
    those of the neighbouring dimensions, and a difference within the noise counts for nothing.
    """
    if trials[0].smoothing:
        return min(trials, key=lambda trial: trial.log_loss)
    *errors, own = (trial.report.error for trial in trials)
    if own == 0 or not errors:  # nothing is gained by misdescribing the clusters
        return trials[-1]
    errors = [*np.convolve(np.pad(errors, 1, "edge"), [0.25, 0.5, 0.25], "valid"), own]
    least = min(errors)
    good_enough = least + TOLERATED_ERRORS * np.sqrt(least * (1 - least) / n_rows)
    return next(trial for trial, error in zip(trials, errors, strict=True) if error <= good_enough)


def _smoothings_to_try(data: Labelled) -> Sequence[Smoothing | Dimension]:
    if is_sparse(data.points):
        return [Smoothing(fineness=0)]
    n_numbers = data.points.shape[1] - len(data.coding.columns)
    return NARROW_SMOOTHINGS if n_numbers <= NARROW else WIDE_SMOOTHINGS


def _dimensions_to_try(data: Labelled, params: ClassifierParams) -> Sequence[Smoothing | Dimension]:
    if params.dimension is not None:
        return [params.dimension]
    if is_sparse(data.points):
        return ["own"]
    typical_class = np.median(np.bincount(data.truth)) * (1 - 1 / params.folds)
    most = min(data.points.shape[1] - 1, typical_class // 2)
    return [*(dimension for dimension in SHARED_DIMENSIONS if dimension <= most), "own"]


def _held_out(
    seen: Labelled,
    mixtures: Mixtures,
    unseen: Points,
    progress: Progress,
    density: Smoothing | Dimension,
    rng: Generator,
) -> Floats:
    """log p(x, class), (classes, n), for rows that the fit did not see."""
    progress(0, "fitting the density")
    labels, groups = mixtures
    likelihood: Likelihood
    if isinstance(density, Smoothing):
        rows = np.flatnonzero(labels != OUTLIER)
        likelihood = fit_parts(
            seen.points[rows], labels[rows], density, rng, seen.coding
        ).likelihood()
    else:
        shaped = with_dimension(groups, density)
        likelihood = fit_densities(seen.points, labels, shaped, seen.density, progress).likelihood()
    owners = class_positions([group.details["label"] for group in groups], seen.classes)
    present, owners = np.unique(owners, return_inverse=True)  # a rare class may be all unseen
    mixture = Mixture(likelihood, priors_of(groups, labels), owners)
    log_joint = np.full((len(seen.classes), unseen.shape[0]), -np.inf)
    log_joint[present] = mixture.log_joint(mixture.log_likelihood(unseen))
    return log_joint
