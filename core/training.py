"""One whole fit: sample, scale, partition, fit the density, label every row, and describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from core.algorithms.auto import AutoParams
from core.algorithms.classifier import ClassifierParams, Labelled
from core.data.categories import Annotation, Coding, Mixed, Rows
from core.data.scaling import choose_scaling, to_scaled
from core.data.source import InMemory, RowSource, gather
from core.data.table import Table, prepare
from core.density.shortlist import Shortlist
from core.description.totals import Accumulator
from core.drift.reference import reference_of, reference_rows
from core.errors import UnsuitableError
from core.model import Model
from core.numerics.arrays import Ints, Mask, Points, dense, sample_rows, sizes_by_label
from core.numerics.neighbours import most_similar
from core.numerics.products import combine
from core.partition import Partition, Shape
from core.pipeline.document import LOW_AGREEMENT, describe_model
from core.pipeline.labelling import Fitted, Labelling, label_all_rows, label_held_rows
from core.pipeline.memory import BYTES_PER_ROW, WORKING_BYTES, memory_needed
from core.pipeline.mixture_fit import fit_mixture
from core.pipeline.rare import atypical_rows_wanted, find_rare_clusters, with_rare_clusters
from core.pipeline.sampling import held_count, sample_of_classes, with_true_priors
from core.progress import Progress, pinned, portion, unobserved
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.seeding import centers_of, kmeans_plusplus
from core.synthetic import manifolds

__all__ = [
    "BYTES_PER_ROW",
    "LOW_AGREEMENT",
    "WORKING_BYTES",
    "Data",
    "Fit",
    "check",
    "memory_needed",
    "train",
    "warm_up",
]


@dataclass(frozen=True)
class Data:
    points: "Points | RowSource"
    """NaN marks a missing value. Of a large source, only a sample is ever in memory."""
    features: Sequence[str]
    labels: Sequence[str] | Annotation | None = None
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


def train(data: Data, recipe: Recipe, progress: Progress = unobserved) -> Fit:
    fit = _Training(data, recipe)
    # Labelling the rows that are not held takes most of a large fit's time.
    passing = 0.7 * (1 - held_count(fit.shape) / fit.shape.n_rows)
    reading, searched = passing / 4, 0.95 - 3 * passing / 4

    rows, table = fit.hold(portion(progress, 0, reading))
    searching = portion(progress, reading, searched)
    partition = fit.partition(rows, table, portion(searching, 0.02, 0.85))
    fitted = fit.fit_mixture(rows, table, partition, portion(searching, 0.85, 1))
    labelling = fit.label(fitted, fit.most_atypical(fitted), portion(progress, searched, 0.95))

    finishing = pinned(progress, 0.95)
    if rare := find_rare_clusters(fitted, labelling, fit.rng, finishing)[: fit.room(fitted)]:
        fitted = fit.fit_mixture(*with_rare_clusters(fitted, labelling, rare), finishing)
        labelling = fit.label(fitted, 0, finishing)

    finishing(0, "describing the clusters")
    return fit.describe(fitted, labelling)


def warm_up() -> None:
    """Load every compiled kernel, or compile it if this installation has not yet done so."""
    points, truth = manifolds(240, 4, (1, 1))
    data = Data(points, list("abcd"), truth.astype(str).tolist())
    for name, algorithm in ALGORITHMS.items():
        train(data, Recipe(name, algorithm.params()))
    blob = np.random.default_rng(0).normal(size=(120, 2))  # no flats, so the other views run
    blob[0, 0] = np.nan
    train(Data(blob, list("ab")), Recipe("auto", AutoParams(n_clusters=2)))
    single = np.eye(3, dtype=np.float32)  # as embeddings are stored and searched
    to_scaled(single, choose_scaling(np.eye(3), "none"))
    most_similar(single, 1)
    combine(single, single)
    for rows in (single, np.eye(3)):
        centers_of(rows, kmeans_plusplus(rows, 3, np.random.default_rng(0)))
    one, first = np.ones((1, 1)), np.arange(2)
    Shortlist(one[0], one, one, first, one[0], first[:1], 1.0).assign(one, 2.0)


class _Training:
    """The steps of one fit, and what they share."""

    def __init__(self, data: Data, recipe: Recipe) -> None:
        self.data, self.recipe = data, recipe
        points = data.points
        self.source = InMemory(points) if isinstance(points, np.ndarray | csr_array) else points
        self.classes, self.truth, counts = _encode(data.labels)
        n_rows, width = self.source.shape
        self.shape = Shape(
            n_rows, width, self.source.size, self.source.sparse, counts, len(data.categories)
        )
        check(recipe, self.shape)
        self.rng: Generator = np.random.default_rng(recipe.seed)
        self.supervised = isinstance(recipe.params, ClassifierParams)
        self.is_sampled = held_count(self.shape) < n_rows
        self._reference_rows = reference_rows(self.shape)
        self._reference: Points = np.zeros((0, width))
        """Those rows in the user's units, once `hold` has read them."""

    def hold(self, progress: Progress) -> tuple[Ints, Table]:
        """The positions of the rows that are kept in memory, and those rows, scaled."""
        data, recipe, n_rows = self.data, self.recipe, self.shape.n_rows
        if self.is_sampled:
            if self.supervised:
                rows = sample_of_classes(self.truth, held_count(self.shape), self.rng)
            else:
                rows = sample_rows(n_rows, held_count(self.shape), self.rng)
            points, self._reference = gather(self.source, [rows, self._reference_rows], progress)
        else:
            rows = np.arange(n_rows)
            points = self.source.read(slice(0, n_rows)).astype(np.float64, copy=False)
            self._reference = points[self._reference_rows]
        progress(1, "scaling")
        scale = (
            recipe.params.preferred_scale(self.shape) if recipe.scale == "auto" else recipe.scale
        )
        truth = self.truth[rows].astype(np.int64) if self.supervised else None
        coding = Coding.of(data.features, data.categories)
        return rows, prepare(points, coding, scale, truth, data.expendable or self.is_sampled)

    def partition(self, rows: Ints, table: Table, progress: Progress) -> Partition:
        """The algorithm works in the table's terms, and its parameters come back in the user's."""
        recipe, scaling, share = self.recipe, table.scaling, len(rows) / self.shape.n_rows
        unit = float(scaling.divisor[0]) if scaling.method == "none" else 1.0
        given: Labelled | Rows = table.complete
        if self.supervised:
            truth = self.truth[rows].astype(np.int64)
            given = Labelled(table.complete, truth, self.classes, recipe.density, table.coding)
        elif table.coding.levels:
            given = Mixed(dense(table.complete), table.coding)
        params = recipe.params.in_units_of(unit).for_share_of_rows(share)
        partition = ALGORITHMS[recipe.algorithm].fit(given, params, self.rng, progress)

        used = partition.params.in_units_of(1 / unit).for_share_of_rows(1 / share)
        if asked := getattr(recipe.params, "min_cluster_size", None):  # without the rounding
            used = used.model_copy(update={"min_cluster_size": asked})
        if self.supervised and self.is_sampled:
            partition = with_true_priors(partition, self.shape)
        return replace(partition, params=used)

    def fit_mixture(
        self, rows: Ints, table: Table, partition: Partition, progress: Progress
    ) -> Fitted:
        classes = self.classes if self.supervised else None
        mixture_fit = fit_mixture(
            table, partition, self.recipe.density, classes, self.rng, progress
        )
        return Fitted(rows, table, partition, mixture_fit)

    def room(self, fitted: Fitted) -> int:
        """How many clusters a second search may add."""
        params = self.recipe.params
        if not isinstance(params, AutoParams) or params.counts.is_fixed:
            return 0
        return params.counts.most - len(fitted.mixture_fit.order)

    def most_atypical(self, fitted: Fitted) -> int:
        return atypical_rows_wanted(self.shape) if self.room(fitted) > 0 else 0

    def label(self, fitted: Fitted, most_atypical: int, progress: Progress) -> Labelling:
        data = self.data
        categories = {
            name: data.categories[name] for name in data.features if name in data.categories
        }
        accumulator = Accumulator(
            fitted.table, fitted.mixture_fit.labels, categories, data.annotations
        )
        if not self.is_sampled:
            return label_held_rows(fitted, accumulator, most_atypical, self.rng)
        truth = self.truth if self.supervised else None
        return label_all_rows(
            self.source, truth, fitted, accumulator, most_atypical, self.rng, progress
        )

    def describe(self, fitted: Fitted, labelling: Labelling) -> Fit:
        """With the clusters numbered by their sizes among all the rows."""
        by_size = np.argsort(-labelling.statistics.sizes[:-1], kind="stable")
        if (np.diff(by_size) < 0).any():
            fitted = replace(fitted, mixture_fit=fitted.mixture_fit.take(by_size))
            labelling = labelling.take(by_size, self.supervised)
        data = self.data
        model = describe_model(
            fitted,
            labelling,
            self.recipe,
            data.features,
            data.categories,
            self.classes,
            self.truth,
            self.rng,
        )
        predicted = labelling.predicted[self._reference_rows]
        model.reference = reference_of(model, self._reference, predicted)
        return Fit(model, labelling.labels, labelling.predicted, labelling.memberships)


def _encode(
    labels: Sequence[str] | Annotation | None,
) -> tuple[list[str], Ints, dict[str, int] | None]:
    """The sorted class names, each row's position among them or -1, and each class's rows."""
    if labels is None:
        return [], np.zeros(0, dtype=np.int64), None
    column = labels if isinstance(labels, Annotation) else Annotation.of("label", labels)
    _, values, truth = column.in_order(unknown="")
    classes = list(values)
    sizes = sizes_by_label(truth, len(classes))
    return classes, truth, dict(zip(classes, sizes.tolist(), strict=True)) or None
