"""Tensors of the Open Inference Protocol to arrays and back, as JSON or as raw bytes."""

import zlib
from itertools import chain
from math import prod
from typing import Any

import numpy as np
from fastapi import Response

from app.api.bodies import Limit
from app.api.errors import ApiError
from app.api.routes.inference.schemas import InferenceRequest, InputTensor
from app.api.routing import json_response
from app.ingest import Limits
from app.store.arrays import Array
from app.store.sql.json_text import to_json
from core.numerics.arrays import Floats

JSON_LENGTH = "Inference-Header-Content-Length"
"""In the binary extension: how many bytes of the body are JSON. The tensors' bytes follow."""
_ANY_ZLIB_HEADER = 32 + zlib.MAX_WBITS


def decompressed(body: memoryview, encoding: str, limit: Limit) -> memoryview:
    if encoding not in ("gzip", "deflate"):
        raise ApiError(415, "Content-Encoding must be gzip or deflate, or be left out.")
    stream = zlib.decompressobj(_ANY_ZLIB_HEADER)
    try:
        content = stream.decompress(body, limit.most + 1)
    except zlib.error:
        content = b""
    limit.check(len(content))
    if not stream.eof:
        raise ApiError(400, f"The body is not a whole {encoding} stream. Compress it again.")
    return memoryview(content)


def split(body: memoryview, json_length: str | None) -> tuple[memoryview, memoryview]:
    """The JSON, and the bytes that follow it."""
    if json_length is None:
        return body, body[:0]
    if not (json_length.isdecimal() and len(json_length) < 20 and int(json_length) <= len(body)):
        raise ApiError(400, f"{JSON_LENGTH} must be the size in bytes of the body's JSON part.")
    return body[: int(json_length)], body[int(json_length) :]


def check(tensor: InputTensor, binary: memoryview, limits: Limits) -> None:
    """That it has a size within the limit, and its values in just one place."""
    size = prod(tensor.shape)
    if not size:
        raise ApiError(400, "The tensor is empty. Send one point or more.")
    limits.check_cells(size, "The tensor")
    n_bytes = tensor.parameters.binary_data_size if tensor.parameters else None
    has_bytes = n_bytes is not None
    if has_bytes == (tensor.data is not None) or (binary and not has_bytes):
        raise ApiError(400, "Give the tensor either data, or binary_data_size and its bytes.")


def array_of(tensor: InputTensor, binary: memoryview) -> Floats:
    if tensor.data is not None:
        return _from_lists(flat(tensor.data, tensor.shape), tensor.shape)
    size, n_bytes = prod(tensor.shape), tensor.parameters and tensor.parameters.binary_data_size
    dtype = np.dtype(tensor.datatype.lower().replace("fp", "float")).newbyteorder("<")
    if not len(binary) == n_bytes == size * dtype.itemsize:
        raise ApiError(
            400,
            f"Shape {tensor.shape} of {tensor.datatype} takes {size * dtype.itemsize:,} bytes, but "
            f"binary_data_size is {n_bytes:,} and {len(binary):,} follow the JSON.",
        )
    values = np.frombuffer(binary, dtype).reshape(tensor.shape)
    return np.require(values, np.float64, ["C_CONTIGUOUS", "ALIGNED"])


def datatype_of(array: Array) -> str:
    return {"f": "FP64", "i": "INT64", "b": "BOOL", "O": "BYTES"}[array.dtype.kind]


def answer(heading: dict[str, Any], found: dict[str, Array], asked: InferenceRequest) -> Response:
    """The outputs that were asked for, each in the form that it was asked for."""
    outputs: list[dict[str, Any]] = []
    parts = []
    for name, is_binary in _forms(asked, list(found)).items():
        if name not in found:
            raise ApiError(
                400, f"This model is of format 1, and has no {name}. Fit it again, or leave it out."
            )
        array = found[name]
        output = {"name": name, "datatype": datatype_of(array), "shape": array.shape}
        if is_binary:
            parts.append(_as_bytes(array))
            outputs.append(output | {"parameters": {"binary_data_size": len(parts[-1])}})
        else:
            outputs.append(output | {"data": array.reshape(-1)})
    document = heading | {"outputs": outputs}
    if not parts:
        return json_response(document)
    head = to_json(document)
    headers = {JSON_LENGTH: str(len(head))}
    return Response(b"".join([head, *parts]), 200, headers, "application/octet-stream")


def _forms(asked: InferenceRequest, offered: list[str]) -> dict[str, bool]:
    """For each output wanted, whether it goes as bytes."""
    by_default = bool(asked.parameters and asked.parameters.binary_data_output)
    if not asked.outputs:
        return dict.fromkeys(offered, by_default)
    wishes = {each.name: each.parameters and each.parameters.binary_data for each in asked.outputs}
    return {name: by_default if wish is None else bool(wish) for name, wish in wishes.items()}


def flat(data: list[Any], shape: list[int]) -> list[Any]:
    if data and all(type(row) is list and len(row) == shape[-1] for row in data):
        return list(chain.from_iterable(data))
    return data


def _from_lists(data: list[Any], shape: list[int]) -> Floats:
    if len(data) != prod(shape) or not set(map(type, data)) <= {int, float, type(None)}:
        raise ApiError(
            400,
            f"data must be the {prod(shape):,} numbers of shape {shape}, in one list or in a list "
            "for each row. Send null for a missing value.",
        )
    return np.array(data, np.float64).reshape(shape)


def _as_bytes(array: Array) -> bytes:
    if array.dtype.kind != "O":
        return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    texts = array.tolist()
    packed = {text: len(text.encode()).to_bytes(4, "little") + text.encode() for text in set(texts)}
    return b"".join(map(packed.__getitem__, texts))
