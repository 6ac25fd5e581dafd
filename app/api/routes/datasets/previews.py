"""A look at how a file would be read, which stores nothing."""

from typing import Annotated

from anyio import to_thread
from fastapi import Query, Request

from app.api.bodies import MULTIPART, Limit, Upload, spooled, upload_limits
from app.api.context import Service
from app.api.parsers.channel import Message
from app.api.parsers.child import Parser
from app.api.routing import strict_router
from app.api.routing.openapi import BINARY, FILE_FORM
from app.ingest import ReadOptions
from app.ingest.preview import Preview, preview_file

router = strict_router("datasets")

_BODY = {"required": True, "content": {MULTIPART: FILE_FORM, "application/octet-stream": BINARY}}


@router.post("/datasets/preview", openapi_extra={"requestBody": _BODY})
async def preview_dataset(
    request: Request, options: Annotated[ReadOptions, Query()], service: Service
) -> Preview:
    """Read a file as `POST /datasets` would with these options, and store nothing.

    A file whose columns can be made out gets 200 even if it would be refused: `error` says why.
    """
    settings, parsers = service.settings, service.uploads
    async with spooled(request, Limit.of(settings, "max_upload_bytes"), settings.spool_dir) as file:
        found = await to_thread.run_sync(
            lambda: parsers.run(_preview, file.n_bytes, file=file, options=options),
            limiter=parsers.threads,
        )
    return Preview.model_validate(found)


def _preview(parser: Parser, file: Upload, options: ReadOptions) -> Message:
    limits = upload_limits(parser.settings)
    return preview_file(
        file.path, options, limits, filename=file.filename, content_type=file.content_type
    ).model_dump()
