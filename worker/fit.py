"""The job that fits a model to a dataset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from app.documents.specs import parse_spec
from app.matching.categories import FEW_VALUES, has_few_values, number_in
from app.store import Store
from app.store.arrays import VanishedError
from app.store.arrays.texts import CodedLabels
from app.store.datasets import UNLABELLED, Contents
from app.store.errors import NotFoundError
from app.store.jobs import Job
from app.store.jobs.leases import Result
from app.store.models import Assignments, NewModel
from core.algorithms.classifier import ClassifierParams
from core.data.categories import Annotation
from core.model import Model
from core.numerics.arrays import Points
from core.pipeline.sampling import held_count
from core.progress import Progress
from core.recipe import Recipe, Shape
from core.training import Data, train
from worker.recent import RecentDataset
from worker.refit import follow, followed_model

T = TypeVar("T")


class Retrying(Protocol):
    """Does something with the store, and outwaits a short outage."""

    def __call__(self, action: Callable[[], T], /) -> T: ...


@dataclass(frozen=True)
class StoredRows:
    """A dataset as a `core.data.source.RowSource`."""

    reader: Callable[[slice], Points]
    extent: Shape
    with_retries: Retrying

    @property
    def shape(self) -> tuple[int, int]:
        return self.extent.n_rows, self.extent.n_features

    @property
    def size(self) -> int:
        return self.extent.n_values

    @property
    def sparse(self) -> bool:
        return self.extent.sparse

    def read(self, rows: slice) -> Points:
        return self.with_retries(lambda: self.reader(rows))


class Fitter:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._recent = RecentDataset(store.datasets)

    def fit(self, job: Job, progress: Progress, with_retries: Retrying) -> Result:
        store, recipe = self._store, parse_spec(job.spec).recipe()
        followed = with_retries(lambda: followed_model(job, store))
        dataset, points = self._open(job.dataset_id, with_retries)
        labels = _coded_labels(dataset)
        data = Data(
            points,
            dataset.features,
            labels,
            expendable=True,
            categories=dataset.categories,
            annotations=_annotations(dataset, labels, recipe),
        )
        found = train(data, recipe, progress)
        try:
            with_retries(lambda: _trace_typical_rows(found.model, dataset))
        except VanishedError:
            raise NotFoundError("dataset", job.dataset_id) from None
        if followed:
            with_retries(
                lambda: follow(followed, found.model, found.labels, job.dataset_id, store, progress)
            )
        assignments = Assignments(
            labels=found.labels,
            predicted=found.predicted,
            classes=found.model.classes,
            memberships=found.memberships,
            row_ids=dataset.row_ids,
            source_rows=dataset.source_rows,
        )
        model = NewModel(
            found.model,
            dataset.missing,
            dataset.fill,
            assignments,
            job.id,
            job.dataset_id,
            naming=dataset.naming,
            id_column=dataset.id_column,
            left_out=dataset.left_out,
        )
        return model.insert

    def _open(
        self, dataset_id: str, with_retries: Retrying
    ) -> "tuple[Contents, Points | StoredRows]":
        """A dataset that the fit will hold whole is loaded. A larger one stays in the store."""
        datasets = self._store.datasets
        shape = with_retries(lambda: datasets.shape(dataset_id))
        if held_count(shape) == shape.n_rows:
            dataset = with_retries(lambda: self._recent.load(dataset_id))
            return dataset, dataset.points
        outline = with_retries(lambda: datasets.outline(dataset_id))
        reader = with_retries(  # Sparse rows keep the medians that filled their gaps.
            lambda: datasets.row_reader(dataset_id, with_gaps=not shape.sparse, as_stored=True)
        )
        return outline, StoredRows(reader, shape, with_retries)


def _coded_labels(dataset: Contents) -> Annotation | None:
    name, labels = dataset.label_column or "label", dataset.labels
    if labels is None:
        return None
    if isinstance(labels, CodedLabels):
        return Annotation(name, labels.classes, labels.codes).in_order(unknown=UNLABELLED)
    return Annotation.of(name, labels).in_order(unknown=UNLABELLED)


def _annotations(dataset: Contents, labels: Annotation | None, recipe: Recipe) -> list[Annotation]:
    """A label that is text describes clusters too, unless they were made from it."""
    columns = list(dataset.annotations)
    if labels and not isinstance(recipe.params, ClassifierParams):
        is_text = len(labels.values) <= FEW_VALUES and None in map(number_in, labels.values)
        if is_text:
            columns.insert(0, labels)
    return [each for each in columns if has_few_values(each)]


def _trace_typical_rows(model: Model, dataset: Contents) -> None:
    """Give each its id and its position in the upload, as the assignments do."""
    rows = [each for cluster in model.clusters for each in cluster.explanation.typical_rows]
    if dataset.row_ids is not None:
        for typical in rows:
            typical.id = dataset.row_ids[typical.row]
    if dataset.source_rows is not None:  # last, since the reading above may fail and be repeated
        for typical in rows:
            typical.row = int(dataset.source_rows[typical.row])
