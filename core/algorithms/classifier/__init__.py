"""A mixture for each class, and Bayes' rule over the classes (Harpaz and Haralick, section 5)."""

from functools import partial

import numpy as np
from numpy.random import Generator

from core.algorithms.auto import holds_flats
from core.algorithms.classifier.mixtures import (
    FEW_ROWS,
    LEAST_ROWS_TO_CLUSTER,
    Labelled,
    cluster_classes,
    with_dimension,
)
from core.algorithms.classifier.params import PLAIN, ClassifierParams
from core.algorithms.classifier.validation import Trial, best_of, cross_validate, rows_and_folds
from core.model import Candidate
from core.numerics.arrays import Ints
from core.partition import Partition
from core.progress import Progress, pinned, portion

__all__ = ["ClassifierParams", "Labelled", "fit"]

SPLIT_GAIN = 1.5
"""Classes may hold several flats if one part each has this many times the log loss of several."""


def fit(data: Labelled, params: ClassifierParams, rng: Generator, progress: Progress) -> Partition:
    sizes = np.bincount(data.truth + 1)[1:]
    if len(data.classes) == 2 and params.positive_class is None:
        rarer = data.classes[int(sizes[1] <= sizes[0])]
        params = params.model_copy(update={"positive_class": rarer})
    rows, folds = rows_and_folds(data.truth, params.folds, rng)
    validate = partial(cross_validate, data.take(rows), folds)

    trials = validate(_first_to_try(params, data), rng, portion(progress, 0, 0.3))
    best = best_of(trials, len(rows))
    is_open = params.base is None and best.params.base == PLAIN and not params.parts
    if is_open and _need_clusters(data, trials, best, rng, pinned(progress, 0.3)):
        clustered = params.model_copy(update={"base": "auto", "parts": False})
        more = validate(clustered, rng, portion(progress, 0.3, 0.6))
        trials += more
        best = min(best, best_of(more, len(rows)), key=lambda trial: trial.log_loss)

    labels, groups = cluster_classes(data, best.params, rng, portion(progress, 0.6, 1))
    return Partition(
        labels,
        with_dimension(groups, best.params.dimension),
        best.params,
        cross_validation=best.report,
        candidates=[
            Candidate(
                name=trial.name,
                n_clusters=trial.n_clusters,
                score=1 - trial.report.error,
                won=trial is best,
            )
            for trial in trials
        ],
        warnings=_warnings(data, sizes),
        smoothings=(best.smoothing,) if best.smoothing else (),
        temperature=best.temperature,
    )


def _first_to_try(params: ClassifierParams, data: Labelled) -> ClassifierParams:
    base = params.base or ("auto" if params.clusters_per_class else PLAIN)
    parts = params.wants_parts and data.density.method != "paper"
    return params.model_copy(update={"base": base, "parts": parts})


def _need_clusters(
    data: Labelled, trials: list[Trial], best: Trial, rng: Generator, progress: Progress
) -> bool:
    """Clustering every class in every fold is slow, and gains over parts only on exact flats."""
    largest = np.flatnonzero(data.truth == np.bincount(data.truth + 1)[1:].argmax())
    if len(largest) < LEAST_ROWS_TO_CLUSTER or best.report.error == 0 or data.coding.levels:
        return False
    if not best.smoothing:
        return True
    whole = min(each.log_loss for each in trials if each.smoothing and not each.smoothing.fineness)
    return whole > SPLIT_GAIN * best.log_loss and holds_flats(data.points[largest], rng, progress)


def _warnings(data: Labelled, sizes: Ints) -> list[str]:
    warnings = []
    if rare := [f"{data.classes[k]!r} ({sizes[k]})" for k in np.flatnonzero(sizes < FEW_ROWS)]:
        warnings.append(
            f"Classes with under {FEW_ROWS} rows get a rough density and a rough error: "
            f"{', '.join(rare[:10])}{', …' * (len(rare) > 10)}."
        )
    if unlabelled := np.count_nonzero(data.truth < 0):
        warnings.append(f"{unlabelled} rows have no label: they are predicted, but in no cluster.")
    return warnings
