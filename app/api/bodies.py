"""Request bodies, counted against their limits as they stream: into memory, or to a file."""

import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool

from app.api.errors import ApiError, is_disk_full
from app.ingest import Limits
from app.settings import PREFIX, Settings
from app.store.errors import DiskFullError

MULTIPART = "multipart/form-data"
LARGEST_JSON_IN_PROCESS = 2**18
"""Bytes. At worst, so much JSON takes the API process some megabytes and milliseconds to parse."""
_WRITE_BYTES = 2**20
"""Gathered before each trip to a thread that writes them."""


class Limit(NamedTuple):
    """The most bytes that a body may have, and the setting that says so."""

    most: int
    setting: str | None
    """None for a fixed limit."""

    @classmethod
    def of(cls, settings: Settings, *names: str) -> "Limit":
        """The tightest of these settings."""
        return min(cls(getattr(settings, name), name) for name in names)

    def check(self, n_bytes: int) -> None:
        if n_bytes > self.most:
            remedy = "Send only the fields that /docs lists for this route; data goes to /datasets"
            if self.setting:
                remedy = f"Send less at once, or raise {PREFIX}{self.setting.upper()}"
            raise ApiError(
                413, f"The body is larger than the limit of {self.most:,} bytes. {remedy}."
            )


@dataclass
class Upload:
    path: Path
    filename: str | None
    content_type: str | None

    @property
    def n_bytes(self) -> int:
        return self.path.stat().st_size


def upload_limits(settings: Settings) -> Limits:
    return Limits(
        settings.max_upload_bytes,
        settings.max_cells,
        settings.max_json_bytes,
        settings.max_json_depth,
        settings.max_whole_bytes,
        settings.max_whole_cells,
    )


def limits_of(settings: Settings) -> Limits:
    """For a body that is held in memory."""
    return upload_limits(settings).whole()


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def is_json(request: Request) -> bool:
    return media_type(request) == "application/json"


async def read_buffer(request: Request, limit: Limit) -> memoryview:
    """A large body, copied once only, into memory that an array can be a view of."""
    length = _declared_length(request, limit)
    if length is None or length <= _WRITE_BYTES:
        return memoryview(b"".join([chunk async for chunk in _stream(request, limit)]))
    # Pages that are never written cost nothing, so a client cannot gain by overstating.
    buffer, filled = np.empty(length, np.uint8).data, 0
    async for chunk in _stream(request, limit):
        buffer[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    return buffer[:filled]


@asynccontextmanager
async def spooled(
    request: Request, limit: Limit, folder: Path, body: memoryview | None = None
) -> AsyncIterator[Upload]:
    """The raw body, or its multipart field `file`, in a file that lasts as long as the block.

    `body` is the raw body, if it has already been read.
    """
    try:
        with tempfile.NamedTemporaryFile(prefix="upload-", dir=folder) as file:
            upload = Upload(Path(file.name), None, media_type(request) or None)
            if body is not None:
                await run_in_threadpool(file.write, body)
            elif media_type(request) == MULTIPART:
                await _copy_file_field(request, limit, file, upload)
            else:
                await _copy(request, limit, file.write)
            file.flush()
            yield upload
    except OSError as error:
        if is_disk_full(error):
            raise DiskFullError from error
        raise


def _declared_length(request: Request, limit: Limit) -> int | None:
    declared = request.headers.get("content-length", "")
    if not declared.isdecimal():
        return None
    limit.check(int(declared))
    return int(declared)


async def _stream(request: Request, limit: Limit) -> AsyncIterator[bytes]:
    _declared_length(request, limit)
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        limit.check(received)
        yield chunk


async def _copy(request: Request, limit: Limit, write: Callable[[bytes], object]) -> None:
    pending, size = [], 0
    async for chunk in _stream(request, limit):
        pending.append(chunk)
        size += len(chunk)
        if size >= _WRITE_BYTES:
            await run_in_threadpool(write, b"".join(pending))
            pending, size = [], 0
    await run_in_threadpool(write, b"".join(pending))


async def _copy_file_field(request: Request, limit: Limit, file: IO[bytes], upload: Upload) -> None:
    field = _FileField(file, upload)
    boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary")
    try:
        if not boundary:
            raise FormParserError("its Content-Type names no boundary")
        await _copy(request, limit, field.parser(boundary).write)
        if not field.is_whole:
            raise FormParserError("it ends without a whole field named 'file'")
    except FormParserError as error:
        raise ApiError(
            422,
            f"The multipart body cannot be read: {error}. "
            "Send it as curl -F file=@data.csv does, or send the file as the raw body.",
        ) from error


class _FileField:
    """Writes a form's one field straight to `file`. Starlette's parser would copy it twice."""

    def __init__(self, file: IO[bytes], upload: Upload) -> None:
        self._file = file
        self._upload = upload
        self._headers: list[tuple[bytearray, bytearray]] = []
        self._found = False
        self.is_whole = False

    def parser(self, boundary: bytes) -> MultipartParser:
        headers = self._headers
        return MultipartParser(
            boundary,
            {
                "on_part_begin": headers.clear,
                "on_header_begin": lambda: headers.append((bytearray(), bytearray())),
                "on_header_field": lambda data, start, end: headers[-1][0].extend(data[start:end]),
                "on_header_value": lambda data, start, end: headers[-1][1].extend(data[start:end]),
                "on_headers_finished": self._begin,
                "on_part_data": self._write,
                "on_end": self._end,
            },
        )

    def _begin(self) -> None:
        headers = {bytes(name).lower(): bytes(value) for name, value in self._headers}
        options = parse_options_header(headers.get(b"content-disposition"))[1]
        name = options.get(b"name", b"").decode(errors="replace")
        if name != "file" or self._found:
            raise ApiError(
                422,
                f"The form has an unexpected field {name[:60]!r}. Send one field, named 'file', "
                "and pass options as query parameters.",
            )
        self._found = True
        self._upload.filename = options.get(b"filename", b"").decode(errors="replace") or None
        self._upload.content_type = headers.get(b"content-type", b"").decode("latin-1") or None

    def _write(self, data: bytes, start: int, end: int) -> None:
        self._file.write(memoryview(data)[start:end])

    def _end(self) -> None:
        self.is_whole = self._found
