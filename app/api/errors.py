"""Every refusal is an RFC 9457 problem whose `detail` names the cause and the remedy."""

import errno
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, TypeVar

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.ingest import IngestError, TooLargeError
from app.store.errors import (
    BlobMissingError,
    ConflictError,
    DiskFullError,
    DraftLostError,
    NotFoundError,
    QueueFullError,
    UnavailableError,
    UnstorableTextError,
)
from core.errors import FitError

PROBLEM_JSON = "application/problem+json"
STATUSES: dict[type[Exception], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    IngestError: 422,
    FitError: 422,
    UnstorableTextError: 422,
    QueueFullError: 429,
    BlobMissingError: 500,
    UnavailableError: 503,
    DraftLostError: 503,
    DiskFullError: 507,
}
RETRY_SECONDS = {429: 5, 503: 2}
_FAULTS_SHOWN = 5
"""Keeps `detail` short enough to read."""
_MOST_FAULTS_LISTED = 10_000
"""Pydantic lists all its faults or none, at a kilobyte of memory each."""
_LONGEST_NAME = 60
"""Of a field in a message, where it is the caller's text."""
Schema = TypeVar("Schema", bound=BaseModel)


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


class ApiError(HTTPException):
    """A refusal that belongs to HTTP itself, and not to the store, the readers or `core`."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, detail, headers)


def problem_response(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    """The one place where an error becomes a response."""
    if status in RETRY_SECONDS:
        headers = {"Retry-After": str(RETRY_SECONDS[status]), **(headers or {})}
    detail = detail.encode(errors="replace").decode()  # It may quote anything that a user sent.
    if request.scope["path"].startswith("/v2"):  # The inference protocol has its own form.
        return JSONResponse({"error": detail}, 400 if status == 422 else status, headers)
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return Response(problem.model_dump_json(), status, headers, PROBLEM_JSON)


def describe_faults(faults: Sequence[Any]) -> str:
    """Pydantic's errors as sentences. Unlike FastAPI's own, they never echo the input."""
    sentences = []
    for fault in faults[:_FAULTS_SHOWN]:
        place = ".".join(str(part)[:_LONGEST_NAME] for part in fault["loc"]) or "body"
        message = fault["msg"].removeprefix("Value error, ").rstrip(".")
        if fault["type"] == "extra_forbidden":
            message = "No such field. Check its spelling against /docs"
        sentences.append(f"{place}: {message}.")
    if len(faults) > _FAULTS_SHOWN:
        sentences.append(f"There are {len(faults) - _FAULTS_SHOWN} more faults.")
    return " ".join(sentences)


def describe_invalid(error: ValidationError) -> str:
    if error.error_count() > _MOST_FAULTS_LISTED:
        return f"It has {error.error_count():,} faults. Check its form against /docs."
    return describe_faults(error.errors(include_input=False, include_url=False))


def validated(schema: type[Schema], document: Any) -> Schema:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise ApiError(422, describe_invalid(error)) from None


def install_error_handlers(app: FastAPI) -> None:
    others = HTTPException, RequestValidationError, ClientDisconnect, MemoryError, Exception
    for kind in (*STATUSES, *others):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    (status, detail), headers = explain(error), getattr(error, "headers", None)
    if status == HTTPStatus.METHOD_NOT_ALLOWED:
        headers = {"Allow": _allowed_methods(request)}
    return problem_response(request, status, detail, headers)


def explain(error: Exception) -> tuple[int, str]:
    """The status and the detail of its answer."""
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            return status, str(error)
    match error:
        case ApiError():
            return error.status_code, error.detail
        case HTTPException():
            return error.status_code, f"{error.detail}. /docs lists the routes and their methods."
        case RequestValidationError():
            return 422, describe_faults(error.errors())
        case ClientDisconnect():
            return 400, "The connection closed before the whole body came. Send it again."
        case MemoryError():
            return 413, (
                "The service has too little memory for this request. Send less data at once, or "
                "give it more memory; SUBSPACED_MAX_CELLS can refuse such requests sooner."
            )
    return 500, "The service met a fault of its own. Its log has the details; please report them."


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _allowed_methods(request: Request) -> str:
    """Starlette names only those of the first route that has the path."""
    methods = {
        method
        for route in iter_route_contexts(request.app.routes)
        if route.methods and route.path_regex.match(request.scope["path"])
        for method in route.methods
    } or {"GET"}  # The files under /docs belong to no route.
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
