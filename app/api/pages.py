"""The pages for people: the front page, and each model's report."""

from fastapi.responses import HTMLResponse

from app.api.context import Service
from app.api.models_schemas import ModelReference
from app.api.routing import strict_router
from app.report import CONTENT_POLICY, JobEntry, ModelEntry, render_index, render_report
from app.store import Store
from app.store.jobs import Job
from app.store.models import ModelSummary

router = strict_router("pages")

LISTED = 50
"""The newest jobs and models on the front page. `/jobs` and `/models` have them all."""
_HEADERS = {
    # A page's own <meta> policy, which travels with a saved report, cannot forbid framing.
    "Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


@router.get("/", response_class=HTMLResponse)
def get_index(service: Service) -> HTMLResponse:
    """The newest models and jobs, with links to their reports."""
    jobs, models = service.store.jobs.page(LISTED).items, service.store.models.page(LISTED).items
    page = render_index(_job_entries(jobs, service.store), list(map(_model_entry, models)))
    return HTMLResponse(page, headers=_HEADERS)


@router.get("/models/{model_id}/report", response_class=HTMLResponse)
def get_report(model_id: ModelReference, service: Service) -> HTMLResponse:
    """One page that shows what each cluster is. It loads nothing, so it can be saved and sent."""
    models = service.store.models
    stored = models.get(models.id_of(model_id))
    title = ", ".join(stored.summary.names) or stored.summary.id
    return HTMLResponse(render_report(stored.model, title), headers=_HEADERS)


def _job_entries(jobs: list[Job], store: Store) -> list[JobEntry]:
    """With links only to results that are still there."""
    models = store.models.resolve({job.model_id for job in jobs if job.model_id})
    return [
        JobEntry(
            **job.model_dump(include={"id", "status", "created_at", "progress", "phase", "error"}),
            algorithm="scoring" if job.kind == "score" else str(job.spec["algorithm"]),
            model_id=models.get(job.model_id or "") if job.kind == "fit" else None,
            has_scores=job.kind == "score" and store.scores.classes(job.id) is not None,
        )
        for job in jobs
    ]


def _model_entry(model: ModelSummary) -> ModelEntry:
    sizes = model.n_clusters, model.n_rows, model.n_features
    return ModelEntry(model.id, model.algorithm, *sizes, model.created_at, model.names)
