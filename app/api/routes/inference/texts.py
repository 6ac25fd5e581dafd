"""A BYTES tensor, which is how the protocol carries categories by name, to a batch."""

from math import prod
from typing import Any

from app.api.errors import ApiError
from app.api.routes.classify.points import Batch, batch_from_json
from app.api.routes.inference.schemas import InputTensor
from app.api.routes.inference.tensors import flat
from app.ingest.columns.numerals import is_missing
from app.matching.categories import number_in
from app.matching.columns import Features
from app.quoting import quote

_LENGTH_BYTES = 4
"""Before each string, as the binary tensor extension has it."""


def batch_from_texts(tensor: InputTensor, binary: memoryview, features: Features) -> Batch:
    """Numbers are strings here too, since a tensor has one type."""
    size = prod(tensor.shape)
    cells = _unpacked(binary, size) if tensor.data is None else flat(tensor.data, tensor.shape)
    if len(cells) != size or not set(map(type, cells)) <= {str, type(None)}:
        raise ApiError(
            400,
            f"A BYTES tensor of shape {tensor.shape} needs {size:,} strings. Send numbers as FP64.",
        )
    width = 1 if len(tensor.shape) == len(features) == 1 else tensor.shape[-1]
    rows = [cells[start : start + width] for start in range(0, size, width)]
    for j, name in enumerate(features[:width]):
        if name not in features.categories:
            for row in rows:
                row[j] = _as_number(row[j])
    return batch_from_json(rows, features)


def _as_number(cell: str | None) -> float | None:
    if cell is None or is_missing(text := cell.strip()):
        return None
    if "," in text or (number := number_in(text)) is None:
        raise ApiError(
            400, f"{quote(cell)} is in a column of numbers. Write one like -1234.5, or nothing."
        )
    return number


def _unpacked(binary: memoryview, size: int) -> list[Any]:
    """Each string follows its length."""
    cells: list[str] = []
    end = 0
    while end < len(binary) and len(cells) < size:
        start = end + _LENGTH_BYTES
        end = start + int.from_bytes(binary[end:start], "little")
        cells.append(str(binary[start:end], "utf-8", "replace"))
    return cells if end == len(binary) else []
