"""Models: list, look at, delete, and the assignment of each row."""

from typing import Annotated, Any, Literal

import numpy as np
from fastapi import Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.answers import RowAssignments
from app.api.context import Service
from app.api.errors import ApiError
from app.api.models_schemas import FittedModel, ModelReference
from app.api.routing import MOST_ROWS, Offset, Paging, attachment, json_response, strict_router
from app.api.spreadsheets import csv_chunks
from app.store.models import Assignments, ModelSummary
from app.store.paging import Page
from core.model import Cluster

router = strict_router("models")

WIDE_FEATURES = 500
"""Above this, a model leaves its clusters' largest fields to the route for one cluster."""
_LARGE_FIELDS = {"basis", "subspace", "density", "parts"}


@router.get("/models")
def list_models(paging: Paging, service: Service) -> Page[ModelSummary]:
    """Newest first."""
    return service.store.models.page(paging.limit, paging.cursor)


@router.get("/models/{model_id}", response_model=FittedModel)
def get_model(model_id: ModelReference, service: Service) -> Response:
    """The clusters, what defines each one, and how well they fit."""
    stored = service.store.models.get(service.store.models.id_of(model_id))
    model = stored.model
    left_out = _LARGE_FIELDS if len(model.features) > WIDE_FEATURES else set()
    return json_response(
        stored.summary.model_dump(mode="json")
        | model.model_dump(exclude={"clusters"})
        | {"clusters": [_cluster_json(cluster, left_out) for cluster in model.clusters]}
    )


@router.get("/models/{model_id}/clusters/{cluster_id}", response_model=Cluster)
def get_cluster(
    model_id: ModelReference, cluster_id: Annotated[int, Path(ge=0)], service: Service
) -> Response:
    """One cluster with all its fields, however many features there are."""
    clusters = service.predictors.load(service.store.models.id_of(model_id)).stored.model.clusters
    if cluster_id >= len(clusters):
        raise ApiError(404, f"The model's clusters are numbered from 0 to {len(clusters) - 1}.")
    return json_response(_cluster_json(clusters[cluster_id], set()))


@router.get(
    "/models/{model_id}/assignments",
    response_model=RowAssignments,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
def get_assignments(
    model_id: ModelReference,
    request: Request,
    service: Service,
    limit: Annotated[int | None, Query(ge=1, le=MOST_ROWS, description="Default: all.")] = None,
    offset: Offset = 0,
    format: Annotated[
        Literal["json", "csv"] | None, Query(description="Or send `Accept: text/csv`.")
    ] = None,
) -> Response:
    """The cluster of each row of the dataset that the model was fitted to."""
    rows = slice(offset, None if limit is None else offset + limit)
    models = service.store.models
    columns = _columns(models.assignments(models.id_of(model_id), rows))
    if format == "csv" or (format is None and "text/csv" in request.headers.get("accept", "")):
        return StreamingResponse(
            csv_chunks(_csv_columns(columns, offset)),
            media_type="text/csv",
            headers=attachment("assignments.csv"),
        )
    return json_response(columns)


@router.delete("/models/{model_id}", status_code=204)
def delete_model(model_id: ModelReference, service: Service) -> None:
    """Its names go with it."""
    service.store.models.delete(service.store.models.id_of(model_id))
    service.predictors.refresh()


def _cluster_json(cluster: Cluster, left_out: set[str]) -> dict[str, Any]:
    """Without the fields that belong to other algorithms."""
    return {
        name: part
        for name, part in cluster.model_dump(exclude=left_out).items()
        if part is not None
    }


def _columns(found: Assignments) -> dict[str, Any]:
    columns: dict[str, Any] = {"labels": found.labels, "predicted": found.predicted}
    if found.classes is not None:
        columns["predicted"] = np.array(found.classes, object)[found.predicted].tolist()
    if found.memberships is not None:
        columns["memberships"] = [
            [cluster for cluster, holds in enumerate(row) if holds]
            for row in found.memberships.tolist()
        ]
    extras = {"row_ids": found.row_ids, "source_rows": found.source_rows}
    return columns | {name: column for name, column in extras.items() if column is not None}


def _csv_columns(columns: dict[str, Any], offset: int) -> dict[str, Any]:
    table = {"row": columns.get("source_rows", range(offset, offset + len(columns["labels"])))}
    if "row_ids" in columns:
        table["id"] = columns["row_ids"]
    table |= {"label": columns["labels"], "predicted": columns["predicted"]}
    if "memberships" in columns:
        table["memberships"] = [" ".join(map(str, row)) for row in columns["memberships"]]
    return table
