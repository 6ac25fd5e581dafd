"""One whole fit: scale, partition, fit the density, and describe what was found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from core.algorithms.auto import AutoParams
from core.algorithms.classifier import ClassifierParams, Labelled
from core.arrays import OUTLIER, Ints, Mask, Points, dense, is_sparse
from core.categories import Annotation, Coding, Mixed, Rows
from core.description.clusters import describe_cluster
from core.description.merges import with_merges
from core.description.metrics import measure
from core.description.projection import project
from core.description.setting import Setting
from core.errors import UnsuitableError
from core.model import Cluster, Model
from core.parallel import map_items
from core.partition import Partition, Shape
from core.progress import Progress, portion, unobserved
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.settling import Outcome, settle
from core.synthetic import manifolds
from core.table import prepare

LOW_AGREEMENT = 0.95
WORKING_BYTES = 300 << 20
"""Samples, blocks, compiled kernels and the libraries."""
BYTES_PER_ROW = 48
"""Labels, predictions, flags and lists of members."""


@dataclass(frozen=True)
class Data:
    points: Points
    """NaN marks a missing value."""
    features: Sequence[str]
    labels: Sequence[str] | None = None
    """Each row's class, or "" where it is not known. Only a classifier learns from them."""
    expendable: bool = False
    """Whether `points` may be overwritten to save a copy. A read-only array never is."""
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The values of each categorical feature. In `points`, a value is its position here."""
    annotations: Sequence[Annotation] = ()
    """Columns that stay out of the fit, but describe the clusters."""


class Fit(NamedTuple):
    model: Model
    labels: Ints
    """Cluster ids, or OUTLIER."""
    predicted: Ints
    """What the model gives the same rows: positions in its classes, or else cluster ids."""
    memberships: Mask | None
    """(n, clusters), where clusters overlap."""


def check(recipe: Recipe, shape: Shape) -> None:
    """Raise UnsuitableError if the recipe cannot work on data of this shape."""
    algorithm = ALGORITHMS[recipe.algorithm]
    if shape.n_rows < 2:
        raise UnsuitableError("The dataset has only one row. Clustering needs at least two.")
    if not algorithm.takes(shape):
        kind = "sparse data" if shape.sparse else f"more than {algorithm.most_features} features"
        if shape.n_categorical:
            kind = "categorical features"
        others = " or ".join(name for name, other in ALGORITHMS.items() if other.takes(shape))
        raise UnsuitableError(f"{recipe.algorithm} cannot take {kind}. Use {others}.")
    if shape.n_categorical and recipe.density.method == "paper":
        raise UnsuitableError("The paper's density has no categorical features. Omit its method.")
    recipe.params.check(shape)


def memory_needed(recipe: Recipe, shape: Shape) -> int:
    """An estimate of a fit's peak, in bytes: the data, room for a copy, and the working set."""
    data = shape.n_values * (12 if shape.sparse else 8)
    clusters = getattr(recipe.params, "n_clusters", None) or 10
    tables = 8 * shape.n_features * (20 * clusters + 400)  # a few vectors and a basis a cluster
    return 2 * data + BYTES_PER_ROW * shape.n_rows + tables + WORKING_BYTES


def train(data: Data, recipe: Recipe, progress: Progress = unobserved) -> Fit:
    classes, truth = _encode(data.labels)
    shape = _shape(data, classes, truth)
    check(recipe, shape)
    rng = np.random.default_rng(recipe.seed)

    progress(0, "scaling")
    supervised = isinstance(recipe.params, ClassifierParams)
    scale = recipe.params.preferred_scale(shape) if recipe.scale == "auto" else recipe.scale
    coding = Coding.of(data.features, data.categories)
    table = prepare(data.points, coding, scale, truth if supervised else None, data.expendable)
    points, scaling = table.numbers, table.scaling
    unit = float(scaling.divisor[0]) if scaling.method == "none" else 1.0

    params, searching = recipe.params.in_units_of(unit), portion(progress, 0.02, 0.8)
    rows: Labelled | Rows = table.complete
    if supervised:
        rows = Labelled(table.complete, truth, classes, recipe.density, coding)
    elif coding.levels:
        rows = Mixed(dense(table.complete), coding)
    partition = ALGORITHMS[recipe.algorithm].fit(rows, params, rng, searching)
    known = classes if supervised else None
    outcome = settle(table, partition, recipe.density, known, rng, portion(progress, 0.8, 0.95))

    progress(0.95, "describing the clusters")
    setting = Setting.of(table, outcome.labels, data.features, data.categories, data.annotations)
    clusters = _describe(setting, partition, outcome)
    metrics = measure(points, clusters, outcome.labels, outcome.predicted, classes, truth)
    metrics.cross_validation = partition.cross_validation
    warnings = list(partition.warnings)
    if (asked := getattr(params, "n_clusters", None)) and len(clusters) < asked:
        warnings.append(f"The rows support only {len(clusters)} of the {asked} clusters asked for.")
    if metrics.agreement < LOW_AGREEMENT:
        cause = "clusters overlap, or their shapes do not suit this algorithm"
        warnings.append(
            f"/classify gives only {metrics.agreement:.1%} of the clustered rows their own label: "
            f"the {'classes overlap' if supervised else cause}."
        )
    model = Model(
        algorithm=recipe.algorithm,
        params=partition.params.in_units_of(1 / unit).model_dump(mode="json"),
        seed=recipe.seed,
        features=setting.features,
        categories={name: list(values) for name, values in data.categories.items()},
        n_rows=shape.n_rows,
        scaling=scaling,
        density=recipe.density,
        part_space=outcome.parts.space if outcome.parts else None,
        calibration=outcome.calibration,
        n_outliers=int(np.count_nonzero(outcome.labels == OUTLIER)),
        classes=known,
        metrics=metrics,
        candidates=partition.candidates,
        selection=with_merges(partition, outcome.order, outcome.labels),
        relations=setting.relations,
        warnings=warnings,
        projection=project(table.comparable(), outcome.labels, len(clusters), rng),
        clusters=clusters,
    )
    memberships = None if partition.memberships is None else partition.memberships[:, outcome.order]
    return Fit(model, outcome.labels, outcome.predicted, memberships)


def warm_up() -> None:
    """Load every compiled kernel, or compile it if this installation has not yet done so."""
    points, truth = manifolds(240, 4, (1, 1))
    data = Data(points, list("abcd"), truth.astype(str).tolist())
    for name, algorithm in ALGORITHMS.items():
        train(data, Recipe(name, algorithm.params()))
    blob = np.random.default_rng(0).normal(size=(120, 2))  # no flats, so the other views run
    blob[0, 0] = np.nan
    train(Data(blob, list("ab")), Recipe("auto", AutoParams(n_clusters=2)))


def _describe(setting: Setting, partition: Partition, outcome: Outcome) -> list[Cluster]:
    fitted, priors, _ = outcome.densities

    def describe(k: int) -> Cluster:
        group = partition.groups[outcome.order[k]]
        parts = outcome.parts.clusters[k] if outcome.parts else None
        return describe_cluster(setting, k, group, fitted[k], priors[k], parts)

    return map_items(describe, range(len(fitted)))


def _encode(labels: Sequence[str] | None) -> tuple[list[str], Ints]:
    """The sorted class names, and each row's position among them, -1 where it has none."""
    classes = [] if labels is None else sorted(map(str, set(labels) - {""}))
    if labels is None or not classes:
        return [], np.zeros(0, dtype=np.int64)
    position = {name: k for k, name in enumerate(classes)} | {"": -1}
    return classes, np.fromiter(map(position.__getitem__, labels), np.int64, len(labels))


def _shape(data: Data, classes: list[str], truth: Ints) -> Shape:
    counts = dict(zip(classes, np.bincount(truth + 1)[1:].tolist(), strict=True))
    points, (n_rows, n_features) = data.points, data.points.shape
    return Shape(
        n_rows, n_features, points.size, is_sparse(points), counts or None, len(data.categories)
    )
