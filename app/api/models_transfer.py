"""Models as files: export from one service, import into another."""

from anyio import to_thread
from fastapi import Request, Response
from pydantic import ValidationError

from app.api.bodies import MULTIPART, Limit, spooled
from app.api.context import Context, Service
from app.api.docs import FILE_FORM, schema_of
from app.api.errors import ApiError, describe_faults
from app.api.models_schemas import ModelReference
from app.api.routing import attachment, strict_router
from app.ingest import IngestError, TooLargeError
from app.ingest.jsontext import parse_json
from app.model_file import ModelFile, UnknownFileError, from_file, to_file
from app.store.models import ModelSummary, NewModel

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
async def import_model(request: Request, response: Response, service: Service) -> ModelSummary:
    """Store an exported model under a new id. It gives the same posteriors as the original."""
    models, settings = service.store.models, service.settings
    limit = Limit.of(settings, "max_json_bytes", "max_upload_bytes")
    async with spooled(request, limit, settings.spool_dir) as file:
        summary = await to_thread.run_sync(
            lambda: models.summary(models.add(_read(file.path.read_bytes(), service))),
            limiter=service.upload_threads,
        )
    response.headers["Location"] = f"/models/{summary.id}"
    return summary


def _read(content: bytes, service: Context) -> NewModel:
    try:
        return from_file(parse_json(content, service.limits))
    except TooLargeError:
        raise
    except UnknownFileError as error:
        raise ApiError(422, str(error)) from None
    except IngestError as error:
        fault = str(error)
    except ValidationError as error:
        fault = describe_faults(error.errors(include_input=False))
    raise ApiError(422, f"The model file is damaged or cut short; export it again. {fault}")
