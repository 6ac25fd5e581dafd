"""Numbers that no fit can take: infinite ones, and those whose squares would overflow."""

import numpy as np

from app.ingest.errors import IngestError
from core.numerics.arrays import LARGEST_VALUE, Reals


def first_unusable(values: Reals) -> int | None:
    """The flat position of the first such number. NaN is a missing cell, and passes."""
    highest = np.fmax.reduce(values, axis=None, initial=0.0)
    lowest = np.fmin.reduce(values, axis=None, initial=0.0)
    if float(max(highest, -lowest)) <= LARGEST_VALUE:
        return None
    return int((np.abs(values, dtype=np.float64) > LARGEST_VALUE).argmax())


def unusable(place: str, value: float) -> IngestError:
    fault = "infinite" if np.isinf(value) else f"beyond ±{LARGEST_VALUE:g}"
    return IngestError(
        f"The value {value:g} at {place} is {fault}. "
        "Correct it, rescale the column, or leave the cell empty if it is missing."
    )
