"""POST /classify: posteriors for new points, answered in this process with no queue."""

from collections.abc import Callable
from typing import Any, TypeVar

from anyio import to_thread
from fastapi import Request, Response
from numpy.lib.format import MAGIC_PREFIX

from app.api.bodies import MULTIPART, Limit, is_json, media_type, read_buffer, spooled
from app.api.context import Context, context_of
from app.api.context.predictors import LoadedModel
from app.api.errors import ApiError, validated
from app.api.routes.classify.answers import NPZ, as_json, as_npz, check_size, classified
from app.api.routes.classify.bodies import NPY, parse_request, read_file_batch, read_json_batch
from app.api.routes.classify.points import Batch, batch_from_array, batch_from_json
from app.api.routes.classify.schemas import ClassifyOptions, ClassifyQuery, ClassifyRequest
from app.api.routing import SMALL_BODY_BYTES, examples, strict_router
from app.api.routing.openapi import BINARY, FILE_FORM, parameters_of, schema_of
from app.documents.answers import Classified
from app.ingest.files.npy import array_from_bytes

router = strict_router("classify")

SMALL_WORK = 2**26
"""Points × the model's bytes, up to which an answer takes about a millisecond."""
EXPLAIN_COST = 20
"""Explaining a point counts as classifying this many."""
T = TypeVar("T")

_THE_MODELS = ("missing", "category_columns", "exact_categories")
"""Options of reading that the model settles."""
_DESCRIPTION = {
    "parameters": [
        each for each in parameters_of(ClassifyQuery) if each["name"] not in _THE_MODELS
    ],
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": schema_of(ClassifyRequest),
                "example": examples.CLASSIFY,
            },
            "text/csv": {"schema": {"type": "string"}, "example": examples.CSV},
            NPY: BINARY,
            MULTIPART: FILE_FORM,
        },
    },
}


@router.post(
    "/classify",
    response_model=Classified,
    responses={200: {"content": {NPZ: BINARY}}},
    openapi_extra=_DESCRIPTION,
)
async def classify(request: Request) -> Response:
    """Give each point a posterior over the model's clusters or classes.

    Send JSON with `model_id` and `points`; or send a file as the body, with `model_id` in the
    query. `Accept: application/x-npz` gives the same fields as NumPy arrays.
    """
    # The request is read by hand: FastAPI's own parsing would take longer than the answer does.
    service = context_of(request)
    if is_json(request):
        return await _classify_json(request, service)
    if "model_id" not in request.query_params:
        raise ApiError(
            422,
            "model_id is missing. Send JSON with 'Content-Type: application/json', "
            "or a file to /classify?model_id=...",
        )
    query = validated(ClassifyQuery, _query(request))
    loaded = await service.predictors.get(query.model_id)
    limit = Limit.of(service.settings, "max_classify_bytes")

    def answer(batch: Batch) -> Response:
        return _answer(request, loaded, batch, query)

    body = None
    if media_type(request) == NPY:
        body = await read_buffer(request, limit)
        if bytes(body[: len(MAGIC_PREFIX)]) == MAGIC_PREFIX:
            # Past its short header nothing is parsed: the array is a view of the body.
            features, limits = loaded.stored.features, service.limits
            return await on_a_thread(
                service, lambda: answer(batch_from_array(array_from_bytes(body, limits), features))
            )
    async with spooled(request, limit, service.settings.spool_dir, body) as file:
        return await on_a_thread(
            service, lambda: answer(read_file_batch(file, query, loaded, service))
        )


async def _classify_json(request: Request, service: Context) -> Response:
    limit = Limit.of(service.settings, "max_json_bytes", "max_classify_bytes")
    body = await read_buffer(request, limit)
    query = _query(request) if request.scope["query_string"] else {}
    if len(body) > SMALL_BODY_BYTES:
        return await on_a_thread(
            service, lambda: _answer(request, *read_json_batch(body, query, service))
        )
    asked = parse_request(bytes(body), query, service.limits)
    loaded = await service.predictors.get(asked.model_id)

    def answer() -> Response:
        batch = batch_from_json(asked.points, loaded.stored.features)
        return _answer(request, loaded, batch, asked)

    if is_quick(len(body), len(asked.points) * (EXPLAIN_COST if asked.explain else 1), loaded):
        return answer()
    return await on_a_thread(service, answer)


def _answer(
    request: Request, loaded: LoadedModel, batch: Batch, options: ClassifyOptions
) -> Response:
    service = context_of(request)
    check_size(batch.points.shape[0], loaded, service.settings)
    render = as_npz if NPZ in request.headers.get("accept", "") else as_json
    if options.explain and render is as_npz:
        raise ApiError(422, f"Explanations come as JSON only. Leave out explain, or Accept: {NPZ}.")
    fields = classified(loaded, batch, options)
    response = render(fields, loaded.namer, options)
    service.metrics.count_points(loaded.name, fields["outlier"])
    return response


def is_quick(body_bytes: int, n_points: int, loaded: LoadedModel) -> bool:
    """Whether the answer takes less time than a trip to a thread would."""
    return body_bytes <= SMALL_BODY_BYTES and n_points * loaded.nbytes <= SMALL_WORK


async def on_a_thread(service: Context, work: Callable[[], T]) -> T:
    return await to_thread.run_sync(work, limiter=service.batches.threads)


def _query(request: Request) -> dict[str, Any]:
    query, fields = request.query_params, ClassifyQuery.model_fields
    return {
        name: query.getlist(name) if fields[name].annotation == list[str] else value
        for name, value in query.items()
    }
