"""The pages for people: the front page with its files, and each model's report."""

from contextlib import suppress
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse

from app.api.context import Service
from app.api.errors import ApiError
from app.api.routes.models.schemas import ModelReference
from app.api.routing import strict_router
from app.report import (
    CONTENT_POLICY,
    FRONT_PAGE_POLICY,
    JobEntry,
    Links,
    ModelEntry,
    render_index,
    render_report,
    static_files,
)
from app.store import Store
from app.store.errors import NotFoundError
from app.store.jobs import Job
from app.store.models import ModelSummary

router = strict_router("pages")

LISTED = 50
"""The newest jobs and models on the front page. `/jobs` and `/models` have them all."""
_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "private, no-cache"}


@router.get("/", response_class=HTMLResponse)
def get_index(service: Service) -> HTMLResponse:
    """A page on which to fit a file, with the newest models and jobs."""
    store = service.store
    jobs, models = store.jobs.page(LISTED).items, store.models.page(LISTED).items
    used = {job.dataset_id for job in jobs} | {m.dataset_id for m in models if m.dataset_id}
    sources = dict.fromkeys(used, "Deleted data") | store.datasets.names(used)
    page = render_index(
        _job_entries(jobs, models, sources, store), [_model_entry(m, sources) for m in models]
    )
    return HTMLResponse(page, headers=_page_headers(FRONT_PAGE_POLICY))


@router.get("/page/{name}", include_in_schema=False)
def get_static_file(name: str) -> Response:
    if (file := static_files().get(name)) is None:
        raise ApiError(404, "The front page has no such file. Reload it.")
    return Response(file.text, media_type=file.media_type, headers=_HEADERS)


@router.get("/models/{model_id}/report", response_class=HTMLResponse)
def get_report(
    model_id: ModelReference,
    request: Request,
    service: Service,
    links: Annotated[
        bool | None,
        Query(
            description="Link to the downloads. Default: if `Accept` names HTML, as in a browser."
        ),
    ] = None,
) -> HTMLResponse:
    """One page that shows what each cluster is. It loads nothing, so it can be saved and sent."""
    store = service.store
    summary, model = store.models.excerpt(store.models.id_of(model_id))
    dataset_id = summary.dataset_id
    source = store.datasets.names([dataset_id]).get(dataset_id) if dataset_id else None
    if links is None:
        links = "text/html" in request.headers.get("accept", "")
    page = render_report(
        model,
        ", ".join(summary.names) or source or summary.id,
        source=source,
        links=Links(summary.id, has_assignments=summary.job_id is not None) if links else None,
    )
    return HTMLResponse(page, headers=_page_headers(CONTENT_POLICY) | {"Vary": "Accept"})


def _page_headers(policy: str) -> dict[str, str]:
    # A page's own <meta> policy, which travels with a saved report, cannot forbid framing.
    return _HEADERS | {"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"}


def _job_entries(
    jobs: list[Job], listed: list[ModelSummary], sources: dict[str, str | None], store: Store
) -> list[JobEntry]:
    """With links only to results that are still there."""
    names = {model.id: model.names for model in listed}
    for model_id in {job.model_id for job in jobs if job.model_id} - names.keys():
        with suppress(NotFoundError):
            names[model_id] = store.models.summary(model_id).names
    return [
        JobEntry(
            **job.model_dump(include={"id", "status", "created_at", "progress", "phase", "error"}),
            algorithm="scoring" if job.kind == "score" else str(job.spec["algorithm"]),
            model_id=job.model_id if job.kind == "fit" and job.model_id in names else None,
            has_scores=job.kind == "score" and store.scores.classes(job.id) is not None,
            source=sources[job.dataset_id],
            model_names=names.get(job.model_id or "", ()),
            is_watchable=job.kind == "fit" and not job.has_ended,
        )
        for job in jobs
    ]


def _model_entry(model: ModelSummary, sources: dict[str, str | None]) -> ModelEntry:
    sizes = model.n_clusters, model.n_rows, model.n_features
    source = sources[model.dataset_id] if model.dataset_id else "Imported model"
    return ModelEntry(model.id, model.algorithm, *sizes, model.created_at, model.names, source)
