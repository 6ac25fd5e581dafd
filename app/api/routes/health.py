"""Probes and metrics."""

from typing import Literal

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.api.context import Service
from app.api.routing import strict_router
from app.store.sql.database import State
from core.model import Document

router = strict_router("health")


class Health(Document):
    status: Literal["ok"] = "ok"


class Readiness(Document):
    status: Literal["ready", "degraded", "unavailable"]
    """`degraded` if only the broker or the object storage is down: jobs wait, models classify."""
    database: State
    broker: Literal["up", "down", "none"]
    blobs: Literal["up", "down"] | None = None
    """The object storage. Absent if the service has none."""


@router.get("/health")
async def get_health() -> Health:
    """The process is up."""
    return Health()


@router.get(
    "/ready",
    responses={503: {"model": Readiness, "description": "No database, or a read-only one."}},
    response_model_exclude_none=True,
)
def get_readiness(service: Service, response: Response) -> Readiness:
    """The state of the database, the broker and the object storage."""
    broker: Literal["up", "down", "none"] = "none"
    if service.dispatcher:
        broker = "up" if service.dispatcher.broker_is_up else "down"
    blobs: Literal["up", "down"] | None = None
    if service.blob_watcher:
        blobs = "up" if service.blob_watcher.is_up else "down"
    if (database := service.store.database.state()) != "up":
        response.status_code = 503
        return Readiness(status="unavailable", database=database, broker=broker, blobs=blobs)
    status: Literal["ready", "degraded"] = "degraded" if "down" in (broker, blobs) else "ready"
    return Readiness(status=status, database="up", broker=broker, blobs=blobs)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: Service) -> Response:
    """Requests, latency, queue depth, and jobs' durations and outcomes, for Prometheus."""
    return Response(service.metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
