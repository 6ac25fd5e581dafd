"""The job that fits a model to a dataset."""

from collections.abc import Sequence

from app.specs import parse_spec
from app.store import Store
from app.store.datasets import Contents
from app.store.jobs import Job
from app.store.leases import Result
from app.store.models import Assignments, NewModel
from core.model import Model
from core.progress import Progress
from core.training import Data, train


def fit(job: Job, dataset: Contents, store: Store, progress: Progress) -> Result:
    data = Data(dataset.points, dataset.features, dataset.labels)
    found = train(data, parse_spec(job.spec).recipe(), progress)
    if dataset.row_ids is not None:
        _name_typical_rows(found.model, dataset.row_ids)
    assignments = Assignments(
        labels=found.labels,
        predicted=found.predicted,
        classes=found.model.classes,
        memberships=found.memberships,
        row_ids=dataset.row_ids,
        source_rows=dataset.source_rows,
    )
    model = NewModel(
        found.model, dataset.missing, dataset.fill, assignments, job.id, job.dataset_id
    )
    return model.insert


def _name_typical_rows(model: Model, row_ids: Sequence[str]) -> None:
    for cluster in model.clusters:
        for typical in cluster.explanation.typical_rows:
            typical.id = row_ids[typical.row]
