"""Probes and metrics."""

from typing import Literal

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.api.context import Service
from app.api.routing import strict_router
from app.store.database import State
from core.model import Document

router = strict_router("health")


class Health(Document):
    status: Literal["ok"] = "ok"


class Readiness(Document):
    status: Literal["ready", "degraded", "unavailable"]
    """`degraded` if only the broker is down: every route works, and jobs wait for it."""
    database: State
    broker: Literal["up", "down", "none"]


@router.get("/health")
async def get_health() -> Health:
    """The process is up."""
    return Health()


@router.get(
    "/ready",
    responses={503: {"model": Readiness, "description": "No database, or a read-only one."}},
)
def get_readiness(service: Service, response: Response) -> Readiness:
    """The state of the database and the broker."""
    broker: Literal["up", "down", "none"] = "none"
    if service.dispatcher:
        broker = "up" if service.dispatcher.broker_is_up else "down"
    if (database := service.store.database.state()) != "up":
        response.status_code = 503
        return Readiness(status="unavailable", database=database, broker=broker)
    return Readiness(
        status="degraded" if broker == "down" else "ready", database="up", broker=broker
    )


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: Service) -> Response:
    """Requests, latency, queue depth, and jobs' durations and outcomes, for Prometheus."""
    return Response(service.metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
