"""The job that fits a model to a dataset."""

from app.specs import parse_spec
from app.store.datasets import Contents
from app.store.jobs import Job
from app.store.leases import Result
from app.store.models import Assignments, NewModel
from core.model import Model
from core.progress import Progress
from core.training import Data, train


def fit(job: Job, dataset: Contents, progress: Progress) -> Result:
    data = Data(dataset.points, dataset.features, dataset.labels, expendable=True)
    found = train(data, parse_spec(job.spec).recipe(), progress)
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


def _trace_typical_rows(model: Model, dataset: Contents) -> None:
    """Give each its id and its position in the upload, as the assignments do."""
    for cluster in model.clusters:
        for typical in cluster.explanation.typical_rows:
            if dataset.row_ids is not None:
                typical.id = dataset.row_ids[typical.row]
            if dataset.source_rows is not None:
                typical.row = int(dataset.source_rows[typical.row])
