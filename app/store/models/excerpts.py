"""A model to look at: its light view, and of its large arrays only what charts are drawn from."""

from collections.abc import Callable
from functools import cache
from math import prod
from typing import Any

import numpy as np
import orjson
from pydantic import TypeAdapter

from app.store.arrays import Array, Reader
from app.store.models import matrices
from core.model import Model

CHARTED_CLUSTERS = 24
"""The first so many have their spectrum and their densities drawn."""
CHARTED_AXES = 3
CHARTED_VARIANCES = 24
"""As many axes and variances as the report draws of a cluster."""

_UNDRAWN = ("part_space", "calibration", "reference")


def excerpt_of(document: dict[str, Any], reader: Reader) -> Model:
    """`document` is the stored JSON. The result has arrays cut short, and cannot classify."""
    has_ranges = any(cluster["explanation"].get("ranges") for cluster in document["clusters"])
    places = orjson.loads(reader.read("matrix_places").data) if "matrices" in reader else []
    start, found = 0, list[tuple[matrices.Path, Array]]()
    for path, (n_rows, *row_shape) in places:
        row_size = prod(row_shape)
        if wanted := _rows_drawn(path, n_rows, has_ranges):
            numbers = reader.read("matrices", slice(start, start + wanted * row_size))
            found.append((path, numbers.reshape(wanted, *row_shape)))
        else:  # A matrix keeps its number of rows, which says how many directions it spans.
            found.append((path, np.empty((n_rows, 0) if row_shape else 0)))
        start += n_rows * row_size
    matrices.put_back(document, found)
    # Field by field, since `Model` itself would check that the arrays' shapes agree.
    drawn = document.keys() - set(_UNDRAWN)
    return Model.model_construct(**{name: _validator(name)(document[name]) for name in drawn})


def _rows_drawn(path: matrices.Path, n_rows: int, has_ranges: bool) -> int:
    match path:
        case ["projection", "points"] | ["clusters", _, "weights"]:
            return n_rows
        case ["clusters", _, "center"] if has_ranges:  # A range is drawn among all the centers.
            return n_rows
        case ["clusters", int(cluster), "spectrum"] if cluster < CHARTED_CLUSTERS:
            return min(n_rows, CHARTED_VARIANCES)
        case ["clusters", int(cluster), "basis"] if cluster < CHARTED_CLUSTERS:
            return min(n_rows, CHARTED_AXES)
    return 0


@cache
def _validator(field: str) -> Callable[[Any], Any]:
    return TypeAdapter(Model.model_fields[field].rebuild_annotation()).validate_python
