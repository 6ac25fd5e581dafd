"""Models: list, look at, name the clusters, delete, and the assignment of each row."""

from typing import Annotated, Any, Literal

from fastapi import Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api.context import Service
from app.api.errors import ApiError
from app.api.routes.models import assignments
from app.api.routes.models.schemas import FittedModel, ModelReference, NamedCluster, NewClusterName
from app.api.routing import MOST_ROWS, Offset, Paging, attachment, json_response, strict_router
from app.documents.answers import RowAssignments
from app.store.models import ModelSummary
from app.store.models.light import HEAVY_CLUSTER_FIELDS, HEAVY_FIELDS
from app.store.sql.paging import Page
from core.model import Cluster

router = strict_router("models")

WIDE_FEATURES = 500
"""Above this, a model leaves its clusters' largest fields to the route for one cluster."""
_LARGE_FIELDS = {"basis", "subspace", "density", "parts"}

ClusterId = Annotated[int, Path(ge=0)]
View = Annotated[
    Literal["full", "light"],
    Query(
        description=f"`light` leaves out the model's {', '.join(HEAVY_FIELDS)}, "
        f"and the clusters' {', '.join(HEAVY_CLUSTER_FIELDS)}."
    ),
]


@router.get("/models")
def list_models(paging: Paging, service: Service) -> Page[ModelSummary]:
    """Newest first."""
    return service.store.models.page(paging.limit, paging.cursor)


@router.get("/models/{model_id}", response_model=FittedModel)
def get_model(model_id: ModelReference, service: Service, view: View = "full") -> Response:
    """The clusters, what defines each one, and how well they fit."""
    models = service.store.models
    if view == "light":
        document = models.light(models.id_of(model_id))
    else:
        stored = models.get(models.id_of(model_id))
        left_out = _LARGE_FIELDS if len(stored.model.features) > WIDE_FEATURES else set()
        document = stored.summary.model_dump(mode="json") | stored.model.model_dump(
            exclude={"clusters": {"__all__": left_out}}
        )
    return json_response(document | {"clusters": list(map(_own_fields, document["clusters"]))})


@router.get("/models/{model_id}/clusters/{cluster_id}", response_model=Cluster)
def get_cluster(model_id: ModelReference, cluster_id: ClusterId, service: Service) -> Response:
    """One cluster with all its fields, however many features there are."""
    loaded = service.predictors.load(service.store.models.id_of(model_id))
    names = service.store.models.cluster_names(loaded.id)  # The cache's may be a moment old.
    _require_cluster(cluster_id, len(names))
    cluster = loaded.stored.model.clusters[cluster_id].model_dump()
    return json_response(_own_fields(cluster | {"name": names[cluster_id]}))


@router.patch("/models/{model_id}/clusters/{cluster_id}")
def name_cluster(
    model_id: ModelReference, cluster_id: ClusterId, body: NewClusterName, service: Service
) -> NamedCluster:
    """Name a cluster. Every replica follows within a second.

    A job that `follows` the model carries the name over, whatever number the cluster then has.
    """
    models = service.store.models
    model = models.summary(models.id_of(model_id))
    _require_cluster(cluster_id, model.n_clusters)
    models.name_cluster(model.id, cluster_id, body.name)
    service.predictors.refresh()
    return NamedCluster(model_id=model.id, id=cluster_id, name=body.name)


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
    found = service.store.models.assignments(service.store.models.id_of(model_id))
    rows = range(found.n_rows)[offset:][:limit]
    assignments.check_size(found, rows)
    if format == "csv" or (format is None and "text/csv" in request.headers.get("accept", "")):
        headers = attachment("assignments.csv")
        return StreamingResponse(assignments.as_csv(found, rows), 200, headers, "text/csv")
    return StreamingResponse(assignments.as_json(found, rows), media_type="application/json")


@router.delete("/models/{model_id}", status_code=204)
def delete_model(model_id: ModelReference, service: Service) -> None:
    """Its names go with it."""
    service.store.models.delete(service.store.models.id_of(model_id))
    service.predictors.refresh()


def _require_cluster(cluster_id: int, n_clusters: int) -> None:
    if cluster_id >= n_clusters:
        raise ApiError(404, f"The model's clusters are numbered from 0 to {n_clusters - 1}.")


def _own_fields(cluster: dict[str, Any]) -> dict[str, Any]:
    """Without the fields that belong to other algorithms."""
    return {field: part for field, part in cluster.items() if part is not None or field == "name"}
