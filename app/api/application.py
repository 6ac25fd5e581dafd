"""The FastAPI application, and the background work that lives as long as it does."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

from app.api.context import Context
from app.api.context.periodic import PeriodicTask
from app.api.context.predictors import REFRESH_SECONDS
from app.api.context.sweeper import (
    SWEEP_SECONDS,
    TIDY_SECONDS,
    WATCH_SECONDS,
    reclaim_jobs,
    remove_abandoned_uploads,
)
from app.api.errors import install_error_handlers
from app.api.middleware.access import AccessControl
from app.api.middleware.head import HeadAsGet
from app.api.middleware.prefix import PathPrefix
from app.api.routes import classify, datasets, health, inference, jobs, models, names, pages, scores
from app.api.routes.datasets import previews
from app.api.routes.models import signatures, transfer
from app.api.routing.openapi import install_docs
from app.settings import Settings
from app.store.sql.notifier import QUEUED

DESCRIPTION = """\
Finds clusters that live in different subspaces of wide numeric data, says what defines each one,
and gives new points a posterior over them.

1. Upload a table to `POST /datasets`.
2. Give its id to `POST /jobs`, and wait with `GET /jobs/{job_id}?wait=30`.
3. Read the model at `GET /models/{model_id}`, and send new points to `POST /classify`.

[The front page](./) links to each model's report.
"""


def create_app(settings: Settings) -> FastAPI:
    """The API on a database that is already migrated."""
    app = FastAPI(
        title="subspaced",
        version=version("subspaced"),
        description=DESCRIPTION,
        openapi_tags=[{"name": step} for step in ("datasets", "jobs", "models", "classify")],
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
    )
    app.state.context = Context(settings)
    # Routes are tried in order, so the one whose latency matters most comes first.
    resources = classify, datasets, jobs, models, transfer, names, scores, pages
    for resource in (*resources, previews, signatures, health, inference):
        app.include_router(resource.router)
    install_docs(app, needs_key=settings.needs_key)
    install_error_handlers(app)
    # The last one added is the first to see a request.
    app.add_middleware(AccessControl, settings)
    app.add_middleware(HeadAsGet)
    if settings.root_path:
        paths = [route.path or "/" for route in iter_route_contexts(app.routes)]
        app.add_middleware(PathPrefix, settings.root_path, paths)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    context: Context = app.state.context
    store, spool_dir = context.store, context.settings.spool_dir
    spool_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
    with ExitStack() as running:
        running.callback(store.close)
        running.callback(context.uploads.close)
        running.callback(context.batches.close)
        for task in (
            PeriodicTask(context.predictors.refresh, REFRESH_SECONDS),
            PeriodicTask(lambda: reclaim_jobs(store), SWEEP_SECONDS),
            PeriodicTask(store.scores.remove_unwanted, SWEEP_SECONDS),
            PeriodicTask(lambda: remove_abandoned_uploads(store, spool_dir), TIDY_SECONDS),
        ):
            running.enter_context(task)
        if context.blob_watcher:
            running.enter_context(PeriodicTask(context.blob_watcher.watch, WATCH_SECONDS))
        dispatching = None
        if context.dispatcher:
            running.callback(context.dispatcher.close)
            dispatching = running.enter_context(
                PeriodicTask(context.dispatcher.dispatch, SWEEP_SECONDS)
            )

        def hear(message: str) -> None:
            if message != QUEUED:
                context.long_polls.wake(message)
            elif dispatching:
                dispatching.run_now()

        running.enter_context(store.notifier.listening(hear))
        yield
