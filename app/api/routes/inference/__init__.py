"""The Open Inference Protocol, version 2, over REST: how KServe and Triton clients call us."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Path, Request, Response

from app.api.bodies import Limit, read_buffer
from app.api.context import Context, Service
from app.api.context.predictors import LoadedModel
from app.api.errors import ApiError
from app.api.routes.classify import is_quick, on_a_thread
from app.api.routes.classify.answers import check_size
from app.api.routes.classify.points import Batch, with_gaps_handled
from app.api.routes.inference import tensors
from app.api.routes.inference.bodies import read_tensor
from app.api.routes.inference.schemas import (
    InferenceError,
    InferenceRequest,
    InferenceResponse,
    ModelMetadata,
    ModelReady,
    ServerLive,
    ServerMetadata,
    ServerReady,
    TensorMetadata,
)
from app.api.routing import StrictRoute, examples
from app.api.routing.openapi import BINARY, schema_of
from app.store.arrays import Array

router = APIRouter(
    tags=["inference protocol"],
    route_class=StrictRoute,
    responses={"default": {"model": InferenceError, "description": "An error."}},
)

ModelName = Annotated[str, Path(description="A name that a model was given, or its id.")]
_INFER_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": schema_of(InferenceRequest), "example": examples.INFER},
        "application/octet-stream": BINARY,
    },
}


@router.post(
    "/v2/models/{name}/infer",
    response_model=InferenceResponse,
    responses={200: {"content": {"application/octet-stream": BINARY}}},
    openapi_extra={"requestBody": _INFER_BODY},
)
async def infer(name: ModelName, request: Request, service: Service) -> Response:
    """Classify the tensor `points`, whose columns are the model's features in order.

    Tensors travel as JSON, flat or nested, or by Triton's binary tensor data extension.
    """
    return await _infer(name, await service.predictors.get(name), request, service)


async def _infer(name: str, loaded: LoadedModel, request: Request, service: Context) -> Response:
    limit = Limit.of(service.settings, "max_classify_bytes")
    body, encoding = await read_buffer(request, limit), request.headers.get("content-encoding")

    def answer() -> Response:
        json_length = request.headers.get(tensors.JSON_LENGTH)
        asked, batch = read_tensor(body, encoding, json_length, loaded.stored.features, service)
        found = _outputs(batch, loaded, asked, service)
        heading: dict[str, Any] = {"model_name": name, "model_version": loaded.id}
        if batch.warnings:
            heading["parameters"] = {"warnings": " ".join(batch.warnings)}
        if asked.id is not None:
            heading["id"] = asked.id
        response = tensors.answer(heading, found, asked)
        service.metrics.count_points(loaded.name, found["outlier"])
        return response

    most_points = len(body) // len(loaded.stored.model.features)
    if not encoding and is_quick(len(body), most_points, loaded):
        return answer()
    return await on_a_thread(service, answer)


@router.get("/v2")
async def get_server_metadata(request: Request) -> ServerMetadata:
    app = request.app
    return ServerMetadata(name=app.title, version=app.version, extensions=["binary_tensor_data"])


@router.get("/v2/health/live")
async def get_server_live() -> ServerLive:
    return ServerLive(live=True)


@router.get("/v2/health/ready")
def get_server_ready(service: Service) -> ServerReady:
    """503 without the database."""
    if not service.store.database.is_up():
        raise ApiError(503, "The database is not answering. Try again in a few seconds.")
    return ServerReady(ready=True)


@router.get("/v2/models/{name}")
async def get_model_metadata(name: ModelName, service: Service) -> ModelMetadata:
    """The tensors that the model takes and gives. A classifier's `labels` are its class names."""
    loaded = await service.predictors.get(name)
    model, n_classes = loaded.stored.model, len(loaded.predictor.classes)
    typicality = TensorMetadata(name="typicality", datatype="FP64", shape=[-1])
    names = TensorMetadata(name="names", datatype="BYTES", shape=[-1])
    return ModelMetadata(
        name=name,
        versions=[loaded.id],
        platform=f"subspaced_{model.algorithm}",
        inputs=[TensorMetadata(name="points", datatype="FP64", shape=[-1, len(model.features)])],
        outputs=[
            TensorMetadata(
                name="labels", datatype=tensors.datatype_of(_classes(loaded)), shape=[-1]
            ),
            TensorMetadata(name="posteriors", datatype="FP64", shape=[-1, n_classes]),
            TensorMetadata(name="log_density", datatype="FP64", shape=[-1]),
            TensorMetadata(name="outlier", datatype="BOOL", shape=[-1]),
            *([typicality] if model.calibration else []),
            *([names] if loaded.namer.has_names else []),
        ],
    )


@router.get("/v2/models/{name}/ready")
async def get_model_ready(name: ModelName, service: Service) -> ModelReady:
    """Also loads the model into this process. 404 if there is none of that name."""
    await service.predictors.get(name)
    return ModelReady(name=name, ready=True)


@router.post("/v2/models/{name}/versions/{version}/infer", include_in_schema=False)
async def infer_with_version(
    name: str, version: str, request: Request, service: Service
) -> Response:
    return await _infer(name, await _at_version(name, version, service), request, service)


@router.get("/v2/models/{name}/versions/{version}", include_in_schema=False)
async def get_version_metadata(name: str, version: str, service: Service) -> ModelMetadata:
    await _at_version(name, version, service)
    return await get_model_metadata(name, service)


@router.get("/v2/models/{name}/versions/{version}/ready", include_in_schema=False)
async def get_version_ready(name: str, version: str, service: Service) -> ModelReady:
    await _at_version(name, version, service)
    return ModelReady(name=name, ready=True)


async def _at_version(name: str, version: str, service: Context) -> LoadedModel:
    """A name has one version at a time: the id of its model."""
    loaded = await service.predictors.get(name)
    if version != loaded.id:
        raise ApiError(404, f"The model's only version is {loaded.id}. Leave the version out.")
    return loaded


def _outputs(
    batch: Batch, loaded: LoadedModel, asked: InferenceRequest, service: Context
) -> dict[str, Array]:
    check_size(batch.points.shape[0], loaded, service.settings)
    batch = with_gaps_handled(batch, loaded)
    if batch.source_rows is not None:
        raise ApiError(
            400,
            "Some points have missing values, and this model drops such rows (missing=drop), "
            "which would put the outputs out of step with them. Fill them in, or use /classify.",
        )
    found = loaded.predictor.assess(batch.points)
    outputs = found._asdict() | {"labels": _classes(loaded)[found.labels]}
    wanted = [output.name for output in asked.outputs or ()]
    if "names" in wanted or (loaded.namer.has_names and not wanted):
        names = np.array([name or "" for name in loaded.namer.names], object)
        outputs["names"] = names[loaded.namer.clusters(batch.points, found.labels)]
    return {name: array for name, array in outputs.items() if array is not None}


def _classes(loaded: LoadedModel) -> Array:
    return np.array(loaded.predictor.classes, object if loaded.stored.model.classes else np.int64)
