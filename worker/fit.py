"""The job that fits a model to a dataset."""

import numpy as np

from app.categories import FEW_VALUES, has_few_values, number_in
from app.specs import parse_spec
from app.store.datasets import UNLABELLED, Contents
from app.store.jobs import Job
from app.store.leases import Result
from app.store.models import Assignments, NewModel
from core.algorithms.classifier import ClassifierParams
from core.categories import UNKNOWN, Annotation
from core.model import Model
from core.progress import Progress
from core.recipe import Recipe
from core.training import Data, train


def fit(job: Job, dataset: Contents, progress: Progress) -> Result:
    recipe = parse_spec(job.spec).recipe()
    data = Data(
        dataset.points,
        dataset.features,
        dataset.labels,
        expendable=True,
        categories=dataset.categories,
        annotations=_annotations(dataset, recipe),
    )
    found = train(data, recipe, progress)
    _trace_typical_rows(found.model, dataset)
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


def _annotations(dataset: Contents, recipe: Recipe) -> list[Annotation]:
    """A label that is text describes clusters too, unless they were made from it."""
    columns = list(dataset.annotations)
    if dataset.labels is not None and not isinstance(recipe.params, ClassifierParams):
        classes = sorted(set(dataset.labels) - {UNLABELLED})
        if len(classes) <= FEW_VALUES and None in map(number_in, classes):
            code_of = {name: code for code, name in enumerate(classes)} | {UNLABELLED: UNKNOWN}
            codes = np.fromiter(map(code_of.__getitem__, dataset.labels), np.int64)
            columns.insert(0, Annotation(dataset.label_column or "label", classes, codes))
    return [each for each in columns if has_few_values(each)]


def _trace_typical_rows(model: Model, dataset: Contents) -> None:
    """Give each its id and its position in the upload, as the assignments do."""
    for cluster in model.clusters:
        for typical in cluster.explanation.typical_rows:
            if dataset.row_ids is not None:
                typical.id = dataset.row_ids[typical.row]
            if dataset.source_rows is not None:
                typical.row = int(dataset.source_rows[typical.row])
