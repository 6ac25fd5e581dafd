"""What all routes have in common: strict input, paging, and JSON made straight from arrays."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute

from app.api.bodies import LARGEST_JSON_IN_PROCESS, Limit, is_json, read_buffer
from app.api.context import context_of
from app.api.errors import ApiError
from app.ingest.files.jsontext import parse_json
from app.store.sql.json_text import to_json

SMALL_BODY_BYTES = 16 * 1024
"""Handled on the event loop: the work takes less time than a trip to a thread would."""
MOST_ROWS = 2**53
"""The largest count that every JSON reader holds exactly."""


class StrictRoute(APIRoute):
    """Refuses unknown query parameters, and holds a JSON body to the limits."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), self._query_parameters()

        async def handle_strictly(request: Request) -> Response:
            for name in request.query_params if request.scope["query_string"] else ():
                if name not in known:
                    raise ApiError(
                        422,
                        f"There is no query parameter {name[:60]!r}. "
                        f"This route takes {', '.join(known) or 'none'}.",
                    )
            if self.body_field:
                request = _ParsedRequest(request, await read_json(request))
            return await handle(request)

        return handle_strictly

    def _query_parameters(self) -> list[str]:
        declared = [
            field.alias
            for field in get_flat_params(self.dependant)
            if not isinstance(field.field_info, params.Path | params.Header)
        ]
        described = (self.openapi_extra or {}).get("parameters", [])
        return declared + [parameter["name"] for parameter in described]


class _ParsedRequest(Request):
    """Gives FastAPI a document that has already been read."""

    def __init__(self, request: Request, document: Any) -> None:
        super().__init__(request.scope, request.receive)
        self._document = document

    async def body(self) -> bytes:
        return b"parsed"

    async def json(self) -> Any:
        return self._document


async def read_json(request: Request) -> Any:
    """For the routes that take a few fields, and no data."""
    if not is_json(request):
        raise ApiError(415, "This route takes JSON. Send 'Content-Type: application/json'.")
    context = context_of(request)
    limit = Limit.of(context.settings, "max_json_bytes")
    if limit.most > LARGEST_JSON_IN_PROCESS:
        limit = Limit(LARGEST_JSON_IN_PROCESS, None)
    return parse_json(bytes(await read_buffer(request, limit)), context.limits)


def strict_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], route_class=StrictRoute)


def json_response(document: Any, status: int = 200) -> Response:
    """Skips FastAPI's validation and encoding, which would visit every number of an array."""
    return Response(to_json(document), status, media_type="application/json")


def attachment(filename: str) -> dict[str, str]:
    """The header of a download. The name is always ours, never a user's."""
    return {"Content-Disposition": f'attachment; filename="{filename}"'}


@dataclass(frozen=True)
class _Paging:
    limit: int
    cursor: str | None


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items to give.")] = 100,
    cursor: Annotated[str | None, Query(description="`next` of the previous page.")] = None,
) -> _Paging:
    return _Paging(limit, cursor)


Paging = Annotated[_Paging, Depends(_paging)]
Offset = Annotated[int, Query(ge=0, le=MOST_ROWS, description="The first row to give, from 0.")]
