"""Batch scoring: a job that classifies a stored dataset with a stored model, and its result."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from app.api.context import Context, Service
from app.api.docs import BINARY
from app.api.errors import ApiError
from app.api.jobs import IdempotencyKey
from app.api.models_schemas import ModelReference
from app.api.predictors import LoadedModel
from app.api.routing import attachment, strict_router
from app.api.score_files import as_csv, as_parquet, columns_of
from app.ingest.matching import refusing_mismatch
from app.logs import request_id
from app.scoring import plan_scoring
from app.store.datasets import Dataset
from app.store.jobs import Job
from app.store.scores import Classes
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
    """`row`, `id`, `label`, `outlier`, `log_density`, `posterior_<class>` and `typicality`."""
    classes = _classes_scored(job_id, service)
    format = format or ("parquet" if PARQUET in request.headers.get("accept", "") else "csv")
    write, media_type = _FORMATS[format]
    tables = (columns_of(block, classes) for block in service.store.scores.blocks(job_id))
    return StreamingResponse(write(tables), 200, attachment(f"scores.{format}"), media_type)


@router.delete("/jobs/{job_id}/scores", status_code=204)
def delete_scores(job_id: str, service: Service) -> None:
    """Free the space that they take. Until then they outlive the model and the dataset."""
    _classes_scored(job_id, service)
    service.store.scores.delete(job_id)


def _check_it_can_work(dataset: Dataset, loaded: LoadedModel, service: Context) -> None:
    with refusing_mismatch():
        plan_scoring(dataset, loaded.stored.features)
    n_cells = dataset.n_rows * len(loaded.predictor.classes)
    service.limits.check_cells(n_cells, "The table of posteriors")


def _classes_scored(job_id: str, service: Context) -> Classes:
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
    return classes
