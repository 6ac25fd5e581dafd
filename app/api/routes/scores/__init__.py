"""Batch scoring: a job that classifies a stored dataset with a stored model, and its result."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from app.api.bodies import upload_limits
from app.api.context import Context, Service
from app.api.context.predictors import LoadedModel
from app.api.errors import ApiError
from app.api.routes.jobs import IdempotencyKey
from app.api.routes.models.schemas import ModelReference
from app.api.routes.scores.files import as_csv, as_parquet, columns_of
from app.api.routing import attachment, strict_router
from app.api.routing.openapi import BINARY
from app.ingest.points.matching import refusing_mismatch
from app.matching.stored import plan_scoring
from app.runtime.logs import request_id
from app.store.datasets import Dataset
from app.store.errors import NotFoundError
from app.store.jobs import Job
from app.store.jobs.scores import Classes
from core.drift.report import Drift
from core.model import Document

router = strict_router("scores")

PARQUET = "application/vnd.apache.parquet"
_FORMATS = {"csv": (as_csv, "text/csv"), "parquet": (as_parquet, PARQUET)}


class ScoreSpec(Document):
    dataset_id: str = Field(max_length=200, examples=["DATASET_ID"])


@router.post("/models/{model_id}/score", status_code=202)
def submit_scoring(
    model_id: ModelReference,
    spec: ScoreSpec,
    response: Response,
    service: Service,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a job that classifies every row of a dataset. Columns are matched as by /classify.

    A model's name is looked up now, so moving it later does not affect the job.
    """
    store, document = service.store, {"dataset_id": spec.dataset_id, "model_id": model_id}
    job = store.jobs.replay(idempotency_key, document)
    if job is None:
        loaded = service.predictors.load(store.models.id_of(model_id))
        _check_it_can_work(store.datasets.get(spec.dataset_id), loaded, service)
        job = store.jobs.add(
            "score",
            document,
            queue_limit=service.settings.max_queued_jobs,
            model_id=loaded.id,
            idempotency_key=idempotency_key,
            request_id=request_id.get(),
        )
    response.headers["Location"] = f"/jobs/{job.id}"
    return job


@router.get(
    "/jobs/{job_id}/scores",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}, PARQUET: BINARY}}},
)
def get_scores(
    job_id: str,
    request: Request,
    service: Service,
    format: Annotated[
        Literal["csv", "parquet"] | None, Query(description="Or use `Accept`. Default: csv.")
    ] = None,
) -> Response:
    """`row`, `id`, `label`, `outlier`, `log_density`, `posterior_<class>`, `typicality`, `name`.

    `name` is there if the model has named a cluster.
    """
    classes, names = _scored(job_id, service)
    format = format or ("parquet" if PARQUET in request.headers.get("accept", "") else "csv")
    write, media_type = _FORMATS[format]
    blocks = service.store.scores.blocks(job_id)
    # The first is read now, while an outage can still be answered with its status.
    tables = (columns_of(block, classes, names) for block in chain([*islice(blocks, 1)], blocks))
    return StreamingResponse(write(tables), 200, attachment(f"scores.{format}"), media_type)


@router.get("/jobs/{job_id}/drift")
def get_drift(job_id: str, service: Service) -> Drift:
    """Whether the rows of a scoring job differ from those that its model was fitted on."""
    classes, names = _scored(job_id, service)
    document = service.store.scores.drift(job_id)
    if document is None:
        raise ApiError(
            404, "These scores are from a release that measured no drift. Score the dataset again."
        )
    drift = Drift.model_validate(document)
    if _are_clusters(classes):
        for cluster, name in zip(drift.clusters, names, strict=False):
            cluster.name = name
    return drift


@router.delete("/jobs/{job_id}/scores", status_code=204)
def delete_scores(job_id: str, service: Service) -> None:
    """Free the space that they take. Until then they outlive the model and the dataset."""
    _scored(job_id, service)
    service.store.scores.delete(job_id)


def _check_it_can_work(dataset: Dataset, loaded: LoadedModel, service: Context) -> None:
    with refusing_mismatch():
        plan_scoring(dataset, loaded.stored.features)
    n_cells = dataset.n_rows * len(loaded.predictor.classes)
    upload_limits(service.settings).check_cells(n_cells, "The table of posteriors")


def _scored(job_id: str, service: Context) -> tuple[Classes, Sequence[str | None]]:
    """The classes of a job's scores, and the names of its model's clusters."""
    job = service.store.jobs.get(job_id)
    if job.kind != "score":
        raise ApiError(
            404, "This job is a fit, and has no scores. GET its model's /assignments instead."
        )
    if job.status != "succeeded":
        remedy = "Submit it again" if job.has_ended else f"Wait with GET /jobs/{job.id}?wait=30"
        raise ApiError(409, f"The job has no scores: its status is {job.status}. {remedy}.")
    classes = service.store.scores.classes(job_id)
    if classes is None:
        raise ApiError(404, "The job's scores were deleted. Score the dataset again.")
    if job.model_id and _are_clusters(classes):
        with suppress(NotFoundError):
            return classes, service.store.models.cluster_names(job.model_id)
    # The model is gone, or is a classifier, whose scores tell clusters apart only by these.
    return classes, service.store.scores.names(job_id)


def _are_clusters(classes: Classes) -> bool:
    return isinstance(classes[0], int)
