"""Files and arrays as request bodies, streamed with no copy of the whole."""

import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

_PIECE_BYTES = 2**20
"""httpx copies the rest of a piece after each write, so one long piece takes quadratic time."""


@contextmanager
def body_of(data: Any) -> Iterator[dict[str, Any]]:
    """Arguments for httpx that send a file as a form, numbers as .npy, and other rows as JSON."""
    if isinstance(data, str | PathLike):
        with Path(data).open("rb") as file:
            yield {"files": {"file": (Path(data).name.encode(errors="replace").decode(), file)}}
        return
    yield _array_or_json(data)


def _array_or_json(data: Any) -> dict[str, Any]:
    try:
        return _npy(np.asarray(data, np.float64, order="C"))
    except (TypeError, ValueError):
        cells = np.asarray(data, object)
        if cells.ndim == 2:
            return {"json": {"points": [list(map(_plain, row)) for row in cells]}}
        if cells.ndim != 1 or not all(isinstance(row, Mapping) for row in cells):
            raise
        records = [{name: _plain(cell) for name, cell in row.items()} for row in cells]
        return {"json": {"points": records}}


def _plain(cell: Any) -> Any:
    """As JSON can hold it."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _npy(array: NDArray[np.float64]) -> dict[str, Any]:
    header = io.BytesIO()
    npy_format.write_array_header_1_0(header, npy_format.header_data_from_array_1_0(array))
    values = array.reshape(-1).view(np.uint8)
    pieces = (values[at : at + _PIECE_BYTES].data for at in range(0, len(values), _PIECE_BYTES))
    length = str(header.tell() + len(values))
    return {
        "content": chain([header.getvalue()], pieces),
        "headers": {"Content-Type": "application/x-npy", "Content-Length": length},
    }
