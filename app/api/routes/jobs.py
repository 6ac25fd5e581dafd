"""Jobs: submit, watch, cancel."""

from typing import Annotated, Any, cast

from fastapi import Body, Header, Query, Response

from app.api.context import Context, Service
from app.api.errors import ApiError
from app.api.routing import Paging, examples, strict_router
from app.documents.specs import FitSpec, JobSpec
from app.matching.columns import MismatchError
from app.matching.stored import plan_scoring
from app.runtime.logs import request_id
from app.settings import MIB
from app.store.jobs import Job, Status
from app.store.sql.paging import Page
from core import training

router = strict_router("jobs")

IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="Sending the same request with the same key again makes nothing new.",
    ),
]


@router.post("/jobs", status_code=202)
def submit_job(
    spec: Annotated[JobSpec, Body(openapi_examples=cast(Any, examples.JOBS))],
    response: Response,
    service: Service,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue the fit of a model. `algorithm` selects the schema of `params`."""
    jobs, document = service.store.jobs, spec.document()
    job = jobs.replay(idempotency_key, document)
    if job is None:
        _check_it_can_work(spec, service)
        job = jobs.add(
            "fit",
            document,
            queue_limit=service.settings.max_queued_jobs,
            followed_model_id=_followed_model_id(spec, service),
            idempotency_key=idempotency_key,
            request_id=request_id.get(),
        )
    response.headers["Location"] = f"/jobs/{job.id}"
    return job


@router.get("/jobs")
def list_jobs(paging: Paging, service: Service, status: Status | None = None) -> Page[Job]:
    """Newest first."""
    return service.store.jobs.page(paging.limit, paging.cursor, status)


@router.get("/jobs/{job_id}")
async def get_job(
    job_id: str,
    service: Service,
    wait: Annotated[
        float, Query(ge=0, le=600, description="Seconds to wait for the job to end.")
    ] = 0,
) -> Job:
    """With `wait`, the answer comes as soon as the job ends."""
    return await service.long_polls.wait(job_id, wait)


@router.post("/jobs/{job_id}/cancel")
def cancel_job(job_id: str, service: Service) -> Job:
    """Stop a queued or running job. One that has already ended stays as it is."""
    return service.store.jobs.cancel(job_id)


def _followed_model_id(spec: FitSpec, service: Context) -> str | None:
    """A name is looked up now, so moving it later does not affect the job."""
    if spec.follows is None:
        return None
    store = service.store
    followed = service.predictors.load(store.models.id_of(spec.follows))
    try:
        plan_scoring(store.datasets.get(spec.dataset_id), followed.stored.features)
    except MismatchError as error:
        raise ApiError(
            422,
            f"The model in `follows` must be able to classify the dataset's rows. {error} "
            "Or leave `follows` out.",
        ) from None
    return followed.id


def _check_it_can_work(spec: FitSpec, service: Context) -> None:
    recipe, shape = spec.recipe(), service.store.datasets.shape(spec.dataset_id)
    training.check(recipe, shape)
    categories = (
        service.store.datasets.get(spec.dataset_id).categories if shape.n_categorical else {}
    )
    needed = training.memory_needed(recipe, shape, sum(map(len, categories.values())))
    most = service.settings.max_job_memory_bytes
    if needed > most:
        raise ApiError(
            422,
            f"The job would need about {needed // MIB:,} MiB of memory, and the limit is "
            f"{most // MIB:,} MiB. Use fewer features or clusters, or raise "
            "SUBSPACED_MAX_JOB_MEMORY_BYTES if the workers have more.",
        )
