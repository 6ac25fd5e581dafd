"""A mixture for each class, and Bayes' rule over the classes (Harpaz and Haralick, section 5)."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from pydantic import Field, field_validator
from scipy.special import logsumexp

from core.algorithms.catalog import CLUSTERERS
from core.arrays import OUTLIER, Floats, Ints, Points, is_sparse, rows_by_label, sample_rows
from core.density.partition import fit_densities
from core.density.roc import roc_curve
from core.description.metrics import MOST_CLASSES, contingency
from core.errors import NoClustersError, UnsuitableError
from core.geometry import MOST_AXES
from core.model import Candidate, Confusion, CrossValidation, DensityParams
from core.parallel import map_blocks, map_items
from core.partition import Group, Params, Partition, Shape
from core.progress import Progress, portion

PLAIN = "none"
BASES = (PLAIN, *CLUSTERERS)
SHARED_DIMENSIONS = (2, 4, 6, 9, 13, 19, 28)
FEW_ROWS = 10
LEAST_ROWS_TO_CLUSTER = 60
VALIDATED_ROWS = 20_000
"""Cross-validation of a larger dataset runs on a sample, with its share of each class."""

Dimension: TypeAlias = Annotated[int, Field(ge=0, le=MOST_AXES)] | Literal["own"]


class ClassifierParams(Params):
    base: str | None = Field(default=None, json_schema_extra={"enum": [*BASES, None]})
    """The algorithm run within each class; `none` is one manifold a class. By default the better
    of `auto` and `none` in cross-validation."""
    clusters_per_class: int | None = Field(default=None, ge=1, le=100)
    """For a base that takes `n_clusters`. By default it chooses for each class."""
    dimension: Dimension | None = None
    """One manifold dimension for all clusters, or `own` for each its own. By default the best of
    several in cross-validation."""
    folds: int = Field(default=2, ge=2, le=20)
    """Of the cross-validation."""
    positive_class: str | None = Field(default=None, coerce_numbers_to_str=True)
    """Of two classes, the one whose odds the ROC curve thresholds. By default the rarer."""

    @field_validator("base")
    @classmethod
    def _is_known(cls, base: str | None) -> str | None:
        if base not in (*BASES, None):
            raise ValueError(f"must be one of {', '.join(BASES)}")
        return base

    def check(self, shape: Shape) -> None:
        counts = shape.class_counts or {}
        if not 2 <= len(counts) <= MOST_CLASSES:
            raise UnsuitableError(
                f"A classifier needs labels of 2 to {MOST_CLASSES} classes, and this dataset has "
                f"{len(counts) or 'none'}. Upload it with label_column naming the class."
            )
        if self.positive_class is not None and len(counts) != 2:
            raise UnsuitableError(f"positive_class needs two classes, not {len(counts)}. Omit it.")
        if self.positive_class not in (*counts, None):
            raise UnsuitableError(
                f"positive_class must be one of {' and '.join(map(repr, counts))}."
            )
        self.require_at_most("folds", sum(counts.values()), "there are fewer labelled rows")
        if self.dimension != "own":
            self.require_at_most("dimension", shape.n_features, "the dataset has fewer features")
        base = CLUSTERERS.get(self.base or "auto")
        if base and not base.takes(shape):
            raise UnsuitableError(
                f"{self.base} cannot take data this wide or sparse. Use base lac."
            )
        if self.clusters_per_class and not (base and "n_clusters" in base.params.model_fields):
            raise UnsuitableError(f"base {self.base} takes no clusters_per_class. Omit it.")


@dataclass(frozen=True)
class Labelled:
    points: Points
    truth: Ints
    """Positions in `classes`; -1 for a row without a label."""
    classes: list[str]
    density: DensityParams

    def take(self, rows: Ints) -> "Labelled":
        return replace(self, points=self.points[rows], truth=self.truth[rows])


class _Mixtures(NamedTuple):
    labels: Ints
    groups: list[Group]


class _Trial(NamedTuple):
    params: ClassifierParams
    n_clusters: int
    report: CrossValidation


def fit(data: Labelled, params: ClassifierParams, rng: Generator, progress: Progress) -> Partition:
    sizes = np.bincount(data.truth + 1)[1:]
    if len(data.classes) == 2 and params.positive_class is None:
        params = params.model_copy(
            update={"positive_class": data.classes[1 - sizes[::-1].argmin()]}
        )
    if params.base or params.clusters_per_class:
        bases = [params.base or "auto"]
    else:
        bases = [PLAIN, "auto"] if sizes.max() >= LEAST_ROWS_TO_CLUSTER else [PLAIN]

    rows, folds = _deal(data.truth, params.folds, rng)
    trials: list[_Trial] = []
    for number, base in enumerate(bases):
        validating = portion(progress, *(0.6 * (number + end) / len(bases) for end in (0, 1)))
        with_base = params.model_copy(update={"base": base})
        trials += _cross_validate(data.take(rows), folds, with_base, rng, validating)
    best = min(trials, key=lambda trial: trial.report.error)  # the first of equals is the simplest

    labels, groups = _cluster_classes(data, best.params, rng, portion(progress, 0.6, 1))
    return Partition(
        labels,
        _with_dimension(groups, best.params.dimension),
        best.params,
        cross_validation=best.report,
        candidates=[
            Candidate(
                name=f"base {trial.params.base}, dimension {trial.params.dimension}",
                n_clusters=trial.n_clusters,
                score=1 - trial.report.error,
                won=trial is best,
            )
            for trial in trials
        ],
        warnings=_warnings(data, sizes),
    )


def _with_dimension(groups: list[Group], dimension: Dimension | None) -> list[Group]:
    """Densities of one kind and dimension err alike, so their ratios are better than they are."""
    if not isinstance(dimension, int):
        return groups
    return [replace(group, axis_parallel=False, dimension=dimension) for group in groups]


def _dimensions_to_try(data: Labelled, params: ClassifierParams) -> list[Dimension]:
    if params.dimension is not None:
        return [params.dimension]
    if is_sparse(data.points) or params.base not in (PLAIN, "auto", "lmclus"):
        return ["own"]
    typical_class = np.median(np.bincount(data.truth)) * (1 - 1 / params.folds)
    most = min(data.points.shape[1] - 1, typical_class // 2)
    return ["own", *(dimension for dimension in SHARED_DIMENSIONS if dimension <= most)]


def _cluster_classes(
    data: Labelled, params: ClassifierParams, rng: Generator, progress: Progress
) -> _Mixtures:
    """A cluster's prior is its class's share of the rows, times its own share of the class."""
    members = rows_by_label(data.truth, len(data.classes))
    present = [k for k, rows in enumerate(members) if len(rows)]
    n_labelled = np.count_nonzero(data.truth >= 0)

    def cluster(task: tuple[int, Generator]) -> _Mixtures:
        done = portion(progress, *[task[0] / len(members)] * 2)
        return _cluster_class(data.points, members[task[0]], params, task[1], done)

    labels, groups = np.full(len(data.truth), OUTLIER), list[Group]()
    results = map_items(cluster, zip(present, rng.spawn(len(present)), strict=True))
    for k, (within, found) in zip(present, results, strict=True):
        sizes = np.bincount(within + 1)[1:]
        for position in np.flatnonzero(sizes):
            labels[members[k][within == position]] = len(groups)
            prior = len(within) / n_labelled * sizes[position] / sizes.sum()
            details = found[position].details | {"label": data.classes[k]}
            groups.append(replace(found[position], prior=prior, details=details))
    return _Mixtures(labels, groups)


def _cluster_class(
    points: Points, rows: Ints, params: ClassifierParams, rng: Generator, progress: Progress
) -> _Mixtures:
    progress(0, "clustering within the classes")
    whole = _Mixtures(np.zeros(len(rows), dtype=np.int64), [Group(is_sparse(points))])
    count = params.clusters_per_class
    if params.base == PLAIN or len(rows) < (FEW_ROWS * count if count else LEAST_ROWS_TO_CLUSTER):
        return whole
    base = CLUSTERERS[str(params.base)]
    try:
        settings = base.params.model_validate({"n_clusters": count} if count else {})
        partition = base.fit(points[rows], settings, rng, progress)
    except NoClustersError:
        return whole
    return _Mixtures(partition.labels, partition.groups)


def _deal(truth: Ints, n_folds: int, rng: Generator) -> tuple[Ints, Ints]:
    """Rows to validate on and their folds, each class being dealt round like cards."""
    share = min(VALIDATED_ROWS / np.count_nonzero(truth >= 0), 1)
    rows = np.concatenate(
        [
            rng.permutation(
                members[sample_rows(len(members), max(round(share * len(members)), FEW_ROWS), rng)]
            )
            for members in rows_by_label(truth, truth.max() + 1)
        ]
    )
    return rows, np.arange(len(rows)) % n_folds


def _cross_validate(
    data: Labelled, folds: Ints, params: ClassifierParams, rng: Generator, progress: Progress
) -> list[_Trial]:
    """A trial for each dimension. They share each fold's clusters."""
    dimensions = _dimensions_to_try(data, params)
    log_joints = np.empty((len(dimensions), len(folds), len(data.classes)))
    for fold in range(params.folds):
        seen, unseen = data.take(np.flatnonzero(folds != fold)), np.flatnonzero(folds == fold)
        done = portion(progress, fold / params.folds, (fold + 1) / params.folds, "cross-validating")
        labels, groups = _cluster_classes(seen, params, rng, done)
        for dimension, log_joint in zip(dimensions, log_joints, strict=True):
            mixtures = _Mixtures(labels, _with_dimension(groups, dimension))
            log_joint[unseen] = _held_out(seen, mixtures, data.points[unseen], portion(done, 1, 1))
    return [
        _Trial(
            params.model_copy(update={"dimension": each}), len(groups), _report(data, joint, params)
        )
        for each, joint in zip(dimensions, log_joints, strict=True)
    ]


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


def _held_out(seen: Labelled, mixtures: _Mixtures, unseen: Points, progress: Progress) -> Floats:
    """log p(x, class), (n, classes), for rows that the fit did not see."""
    labels, groups = mixtures
    densities = fit_densities(seen.points, labels, groups, seen.density, progress)
    mixture, owners = densities.mixture(), np.array([group.details["label"] for group in groups])

    def score_block(rows: slice) -> Floats:
        joint = mixture.log_likelihood(unseen[rows]) + np.log(densities.priors)[:, None]
        return np.column_stack([logsumexp(joint[owners == name], axis=0) for name in seen.classes])

    return np.concatenate(map_blocks(score_block, unseen.shape[0], mixture.width))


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
