"""The step of a fit that `follows` a model: match the clusters, and carry their names over."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from app.matching.gaps import keeps_gaps, places, stored_values
from app.matching.stored import plan_scoring
from app.quoting import listing
from app.store import Store
from app.store.errors import NotFoundError
from app.store.jobs import Job
from app.store.models import StoredModel
from core.errors import FitError
from core.model import Model
from core.numerics.arrays import Ints, Points
from core.progress import Progress
from core.refits.lineage import Comparison, compared_rows, match

READ_CELLS = 2**21
"""About how many stored numbers are read at once, to pick the sampled rows from."""


def followed_model(job: Job, store: Store) -> StoredModel | None:
    """Read before the fit: if it is gone, no work is wasted, and if it goes later, none is lost."""
    if job.followed_model_id is None:
        return None
    try:
        return store.models.get(job.followed_model_id)
    except NotFoundError:
        raise FitError(
            f"The model that the job follows, {job.followed_model_id}, was deleted before the job "
            "could read it. Submit it again, with another model in `follows` or with none."
        ) from None


def follow(
    followed: StoredModel,
    model: Model,
    labels: Ints,
    dataset_id: str,
    store: Store,
    progress: Progress,
) -> None:
    """Give `model` its lineage and its clusters' names. `labels` are those of the stored rows."""
    comparison = Comparison(followed.model, len(model.clusters))
    sample = compared_rows(labels, len(model.clusters))
    for rows, points in _read(dataset_id, sample, followed, store):
        progress(0.99, "matching the clusters")
        if not keeps_gaps(points, comparison.predictor):
            _fill_gaps(points, followed)
        comparison.add(points, labels[rows].astype(np.int64))

    old_id, old_names = followed.summary.id, [cluster.name for cluster in followed.model.clusters]
    with suppress(NotFoundError):  # A cluster may have been named during the fit.
        old_names = store.models.cluster_names(old_id)
    model.lineage, names = match(comparison, labels, old_id, old_names)
    for cluster, name in zip(model.clusters, names, strict=True):
        cluster.name = name
    if lost := sorted(set(filter(None, old_names)).difference(names)):
        model.warnings.append(
            f"No cluster carries on these names from the followed model: {listing(lost)}. "
            "Its lineage says what became of their clusters."
        )


def _read(
    dataset_id: str, sample: Ints, followed: StoredModel, store: Store
) -> Iterator[tuple[Ints, Points]]:
    """Some of the sampled rows at a time, with their points in the followed model's features."""
    datasets = store.datasets
    plan = plan_scoring(datasets.get(dataset_id), followed.features)
    shape = datasets.shape(dataset_id)
    step = max(1, READ_CELLS * shape.n_rows // max(shape.n_values, shape.n_rows))
    for rows in np.split(sample, np.flatnonzero(np.diff(sample // step)) + 1):
        block, picked = slice(int(rows[0]), int(rows[-1]) + 1), rows - rows[0]
        points = datasets.rows_with_gaps(dataset_id, block)[picked].astype(np.float64, copy=False)
        if plan.annotations:
            codes = datasets.annotation_codes(dataset_id, plan.annotations, block)
            points = np.hstack([points, codes[picked]])
        yield rows, plan.translation.apply(plan.match.apply(points))


def _fill_gaps(points: Points, followed: StoredModel) -> None:
    """Whatever the model's `missing` says: it is for callers, and is no reason to fail a refit."""
    gaps = np.isnan(stored_values(points))
    fill = followed.model.clusters[0].center if followed.fill is None else followed.fill
    stored_values(points)[gaps] = fill[places(points, gaps)[1]]
