"""Request bodies. Each is sent a piece at a time, and can be sent again from its start."""

import io
import json
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import httpx
import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

PIECE_BYTES = 2**20
"""httpx copies the rest of a piece after each write, so one long piece takes quadratic time."""


@dataclass
class Body:
    headers: dict[str, str]
    pieces: Callable[[], Iterable[bytes]]
    close: Callable[[], None] = lambda: None
    query: Mapping[str, str] = field(default_factory=dict)
    """What the service must be told in order to read it."""

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.pieces())


def file_body(path: Path) -> Body:
    """As a form, which carries the file's name."""
    file: IO[bytes] = path.open("rb")
    if not file.seekable():  # A pipe gives its bytes only once.
        with file:
            file = _temporary(partial(shutil.copyfileobj, file))
    name = path.name.encode(errors="replace").decode()
    form = httpx.Request("POST", "/", files={"file": (name, file)})
    headers = _headers(form.headers["Content-Type"], int(form.headers["Content-Length"]))
    return Body(headers, lambda: cast(httpx.SyncByteStream, form.stream), file.close)


def written_body(write: Callable[[IO[bytes]], object], **query: str) -> Body:
    """What `write` puts in a file. It waits on disk, so that memory holds no second copy."""
    file = _temporary(write)

    def pieces() -> Iterator[bytes]:
        file.seek(0)
        return iter(partial(file.read, PIECE_BYTES), b"")

    headers = _headers("application/octet-stream", file.seek(0, io.SEEK_END))
    return Body(headers, pieces, file.close, query)


def bytes_body(content: bytes, content_type: str) -> Body:
    starts = range(0, len(content), PIECE_BYTES)
    return Body(
        _headers(content_type, len(content)),
        lambda: (content[start : start + PIECE_BYTES] for start in starts),
    )


def npy_body(array: NDArray[Any]) -> Body:
    """Rows are put in order a piece at a time, so no layout and no memory map is copied whole."""
    header = io.BytesIO()
    description = npy_format.header_data_from_array_1_0(array) | {"fortran_order": False}
    npy_format.write_array_header_1_0(header, description)
    rows = np.atleast_1d(array)
    step = max(1, PIECE_BYTES // max(1, rows[:1].nbytes))

    def pieces() -> Iterator[bytes]:
        yield header.getvalue()
        for start in range(0, len(rows), step):
            yield rows[start : start + step].tobytes()

    return Body(_headers("application/x-npy", header.tell() + array.nbytes), pieces)


def as_json(document: Any) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":"), default=plain).encode()


def plain(value: Any) -> Any:
    """What JSON has no type for, as what it has: NumPy's numbers as numbers, the rest as text."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufOU":
        return float(value) if isinstance(value, np.floating) else value.tolist()
    return str(value)


def _temporary(write: Callable[[IO[bytes]], object]) -> IO[bytes]:
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the body closes it)
    try:
        write(file)
        file.flush()
    except BaseException:
        file.close()
        raise
    return file


def _headers(content_type: str, length: int) -> dict[str, str]:
    return {"Content-Type": content_type, "Content-Length": str(length)}
