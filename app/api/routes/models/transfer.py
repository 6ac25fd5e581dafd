"""Models as files: export from one service, import into another."""

import hashlib
from dataclasses import replace
from pathlib import Path

from anyio import to_thread
from fastapi import Request, Response
from pydantic import ValidationError

from app.api.bodies import MULTIPART, Limit, Upload, spooled
from app.api.context import Service
from app.api.errors import ApiError, describe_invalid
from app.api.parsers.caps import stop_the_clock
from app.api.parsers.channel import Message
from app.api.parsers.child import Parser
from app.api.routes.jobs import IdempotencyKey
from app.api.routes.models.schemas import ModelReference
from app.api.routing import attachment, strict_router
from app.api.routing.openapi import FILE_FORM, schema_of
from app.documents.model_file import ModelFile, UnknownFileError, from_file, to_file
from app.ingest import IngestError, Limits, TooLargeError
from app.ingest.files.jsontext import parse_json
from app.ingest.files.source import unpacked
from app.store.models import ImportKey, ModelSummary, NewModel

router = strict_router("models")

_IMPORT_BODY = {
    "required": True,
    "content": {MULTIPART: FILE_FORM, "application/json": {"schema": schema_of(ModelFile)}},
}


@router.get("/models/{model_id}/export", response_model=ModelFile)
def export_model(model_id: ModelReference, service: Service) -> Response:
    """The model as one versioned JSON file, which `POST /models` takes."""
    models = service.store.models
    stored = models.get(models.id_of(model_id))
    headers = attachment(f"{stored.summary.id}.json")
    return Response(to_file(stored), headers=headers, media_type="application/json")


@router.post("/models", status_code=201, openapi_extra={"requestBody": _IMPORT_BODY})
async def import_model(
    request: Request, response: Response, service: Service, idempotency_key: IdempotencyKey = None
) -> ModelSummary:
    """Store an exported model under a new id. It gives the same posteriors as the original."""
    limit = Limit.of(service.settings, "max_upload_bytes", "max_whole_bytes")
    async with spooled(request, limit, service.settings.spool_dir) as file:

        def store() -> ModelSummary:
            stored = service.uploads.run(
                _read_and_store, file.n_bytes, file=file, key=idempotency_key
            )
            return service.store.models.summary(stored["id"])

        summary = await to_thread.run_sync(store, limiter=service.uploads.threads)
    response.headers["Location"] = f"/models/{summary.id}"
    return summary


def _read_and_store(parser: Parser, file: Upload, key: str | None) -> Message:
    import_key = None
    if key is not None:
        with file.path.open("rb") as content:
            import_key = ImportKey(key, hashlib.file_digest(content, "sha256").hexdigest())
    if earlier := parser.store.models.replay(import_key):
        return {"id": earlier}
    model = _read(file.path, parser.limits)
    stop_the_clock()
    return {"id": parser.store.models.add(model, import_key)}


def _read(path: Path, limits: Limits) -> NewModel:
    # The size and the depth of a model's JSON are our choice, so users' limits on JSON do not hold.
    limits = replace(limits, max_json_bytes=limits.max_bytes, max_json_depth=Limits.max_json_depth)
    try:
        with path.open("rb") as packed, unpacked(packed, limits) as file:
            return from_file(parse_json(file.read(), limits))
    except TooLargeError:
        raise
    except UnknownFileError as error:
        raise ApiError(422, str(error)) from None
    except (IngestError, ValidationError) as error:
        fault = describe_invalid(error) if isinstance(error, ValidationError) else str(error)
        raise ApiError(
            422, f"The model file is damaged or cut short; export it again. {fault}"
        ) from error
