"""Datasets: upload, list, look at, delete."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from anyio import to_thread
from fastapi import Header, Query, Request, Response

from app.api.bodies import MULTIPART, Limit, is_json, spooled
from app.api.context import Service
from app.api.errors import ApiError
from app.api.routes.datasets.uploads import UploadOptions, digest_of, read_and_store
from app.api.routing import MOST_ROWS, Offset, Paging, examples, json_response, strict_router
from app.api.routing.openapi import BINARY, FILE_FORM, schema_of
from app.store.datasets import Dataset, UploadKey
from app.store.sql.paging import Page
from core.model import Document, Position
from core.numerics.arrays import Points, dense

router = strict_router("datasets")

MOST_CELLS_SHOWN = 20_000_000
"""In one answer of /rows, which takes about 20 bytes of memory a cell."""
_CELLS_A_CATEGORY = 10
"""A value's name may be as long as this many numbers."""


class InlineDataset(Document):
    points: list[list[float | str | bool | None]]
    """Rows of numbers, and of any categories; null is a missing value."""
    columns: list[str] | None = None
    labels: list[str | int | None] | None = None
    """Each row's known class."""


class SparseRow(Document):
    """A row that is zero but for these features."""

    indices: list[Position]
    """0-based positions among the features."""
    values: list[float]


class Rows(Document):
    points: list[list[float | str | None]] | list[SparseRow]
    """A category is given by name, and is null where it is missing."""


IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="Sending the same key, content and options again gives the same dataset, "
        "not a second one.",
    ),
]

_UPLOAD_BODY = {
    "required": True,
    "content": {
        MULTIPART: FILE_FORM,
        "application/json": {"schema": schema_of(InlineDataset), "example": examples.DATASET},
        "text/csv": {"schema": {"type": "string"}, "example": examples.CSV},
        "application/x-npy": BINARY,
        "application/octet-stream": BINARY,
    },
}


@router.post("/datasets", status_code=201, openapi_extra={"requestBody": _UPLOAD_BODY})
async def upload_dataset(
    request: Request,
    response: Response,
    options: Annotated[UploadOptions, Query()],
    service: Service,
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Store a table of numbers. Its format and layout are detected, and `warnings` says how."""
    settings, inline = service.settings, is_json(request)
    limit = Limit.of(settings, "max_upload_bytes", *(["max_json_bytes"] if inline else []))
    async with spooled(request, limit, settings.spool_dir) as file:

        def store() -> Dataset:
            key = UploadKey(idempotency_key, digest_of(file, options)) if idempotency_key else None
            if key and (earlier := service.store.datasets.replay(key)):
                return earlier
            stored = service.uploads.run(
                read_and_store, file.n_bytes, file=file, options=options, inline=inline, key=key
            )
            return service.store.datasets.get(stored["id"])

        dataset = await to_thread.run_sync(store, limiter=service.uploads.threads)
    response.headers["Location"] = f"/datasets/{dataset.id}"
    return dataset


@router.get("/datasets")
def list_datasets(paging: Paging, service: Service) -> Page[Dataset]:
    """Newest first."""
    return service.store.datasets.page(paging.limit, paging.cursor)


@router.get("/datasets/{dataset_id}")
def get_dataset(dataset_id: str, service: Service) -> Dataset:
    return service.store.datasets.get(dataset_id)


@router.get("/datasets/{dataset_id}/rows", response_model=Rows)
def get_rows(
    dataset_id: str,
    service: Service,
    limit: Annotated[int, Query(ge=1, le=MOST_ROWS, description="The most rows to give.")] = 100,
    offset: Offset = 0,
) -> Response:
    """The rows as they were parsed."""
    shape = service.store.datasets.shape(dataset_id)
    n_cells = shape.n_values + _CELLS_A_CATEGORY * shape.n_categorical * shape.n_rows
    most = max(1, MOST_CELLS_SHOWN * shape.n_rows // max(n_cells, 1))
    if min(limit, shape.n_rows - offset) > most:
        raise ApiError(422, f"That is too much for one answer. Page with limit={most} or less.")
    points = service.store.datasets.rows(dataset_id, slice(offset, offset + limit))
    if shape.n_categorical:
        return json_response({"points": _by_name(points, service.store.datasets.get(dataset_id))})
    return json_response({"points": _as_json(points)})


@router.delete("/datasets/{dataset_id}", status_code=204)
def delete_dataset(dataset_id: str, service: Service) -> None:
    """Its models stay, and so does a running job that has already read it."""
    service.store.datasets.delete(dataset_id)


def _by_name(points: Points, dataset: Dataset) -> Any:
    numbers = dense(points)
    cells = numbers.astype(object)
    for j, name in enumerate(dataset.features):
        if values := dataset.categories.get(name):
            codes = np.nan_to_num(numbers[:, j], nan=len(values)).astype(np.int64)
            cells[:, j] = np.array([*values, None], object)[codes]
    return cells.tolist()


def _as_json(points: Points) -> Any:
    if isinstance(points, np.ndarray):
        return points
    return [
        {"indices": points.indices[start:stop], "values": points.data[start:stop]}
        for start, stop in pairwise(points.indptr)
    ]
