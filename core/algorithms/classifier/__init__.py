"""A mixture for each class, and Bayes' rule over the classes (Harpaz and Haralick, section 5)."""

import numpy as np
from numpy.random import Generator

from core.algorithms.classifier.mixtures import (
    FEW_ROWS,
    LEAST_ROWS_TO_CLUSTER,
    Labelled,
    cluster_classes,
    with_dimension,
)
from core.algorithms.classifier.params import PLAIN, ClassifierParams
from core.algorithms.classifier.validation import Trial, cross_validate, deal, simplest_of_the_best
from core.arrays import Ints
from core.model import Candidate
from core.partition import Partition
from core.progress import Progress, portion

__all__ = ["ClassifierParams", "Labelled", "fit"]


def fit(data: Labelled, params: ClassifierParams, rng: Generator, progress: Progress) -> Partition:
    sizes = np.bincount(data.truth + 1)[1:]
    if len(data.classes) == 2 and params.positive_class is None:
        rarer = data.classes[int(sizes[1] <= sizes[0])]
        params = params.model_copy(update={"positive_class": rarer})
    if params.base or params.clusters_per_class:
        bases = [params.base or "auto"]
    else:
        bases = [PLAIN, "auto"] if sizes.max() >= LEAST_ROWS_TO_CLUSTER else [PLAIN]

    rows, folds = deal(data.truth, params.folds, rng)
    ladders: list[list[Trial]] = []
    for number, base in enumerate(bases):
        validating = portion(progress, 0.6 * number / len(bases), 0.6 * (number + 1) / len(bases))
        with_base = params.model_copy(update={"base": base})
        ladders.append(cross_validate(data.take(rows), folds, with_base, rng, validating))
    best = simplest_of_the_best(ladders, len(rows))

    labels, groups = cluster_classes(data, best.params, rng, portion(progress, 0.6, 1))
    return Partition(
        labels,
        with_dimension(groups, best.params.dimension),
        best.params,
        cross_validation=best.report,
        candidates=[
            Candidate(
                name=f"base {trial.params.base}, dimension {trial.params.dimension}",
                n_clusters=trial.n_clusters,
                score=1 - trial.report.error,
                won=trial is best,
            )
            for ladder in ladders
            for trial in ladder
        ],
        warnings=_warnings(data, sizes),
    )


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
