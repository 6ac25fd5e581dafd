"""Files and arrays as request bodies, streamed with no copy of the whole."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

_PIECE_BYTES = 2**20
"""httpx copies the rest of a piece after each write, so one long piece takes quadratic time."""


@contextmanager
def body_of(data: Any) -> Iterator[dict[str, Any]]:
    """Arguments for httpx that send a file as a form, or an array as .npy."""
    if isinstance(data, str | PathLike):
        with Path(data).open("rb") as file:
            yield {"files": {"file": (Path(data).name.encode(errors="replace").decode(), file)}}
        return
    array, header = np.asarray(data, np.float64, order="C"), io.BytesIO()
    npy_format.write_array_header_1_0(header, npy_format.header_data_from_array_1_0(array))
    values = array.reshape(-1).view(np.uint8)
    pieces = (values[at : at + _PIECE_BYTES].data for at in range(0, len(values), _PIECE_BYTES))
    length = str(header.tell() + len(values))
    yield {
        "content": chain([header.getvalue()], pieces),
        "headers": {"Content-Type": "application/x-npy", "Content-Length": length},
    }
