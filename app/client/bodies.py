"""Data as `app.client` sends it: a frame by position, and every number as float64."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from typing import Any

import numpy as np

from subspaced import tables


def by_position(data: Any) -> Any:
    """A path as it is, and anything else as an array: of numbers, of cells, or of dicts."""
    if isinstance(data, str | PathLike):
        return data
    try:
        return np.asarray(data, np.float64)
    except (TypeError, ValueError):
        cells = np.asarray(data, object)
        if cells.ndim == 2 or (cells.ndim == 1 and all(isinstance(row, Mapping) for row in cells)):
            return cells
        raise


@contextmanager
def body_of(data: Any) -> Iterator[dict[str, Any]]:
    """Arguments for httpx that send the data."""
    with closing(tables.body_of(by_position(data))) as body:
        yield {"content": body, "headers": body.headers}
