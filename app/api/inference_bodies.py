"""The body of an /infer request to its points: here if that is safe, and otherwise in a parser."""

from typing import Any

import numpy as np

from app.api import inference_tensors as tensors
from app.api.bodies import LARGEST_JSON_IN_PROCESS, Limit
from app.api.classify_sizes import check_rows
from app.api.context import Context
from app.api.errors import validated
from app.api.inference_schemas import InferenceRequest
from app.api.parsers.channel import Message
from app.api.parsers.child import Parser
from app.ingest import Limits
from app.ingest.jsontext import parse_json
from core.arrays import Floats


def read_tensor(
    body: memoryview, encoding: str | None, json_length: str | None, service: Context
) -> tuple[InferenceRequest, Floats]:
    """A large or compressed body needs a thread of `service.batches`."""
    if not encoding and len(tensors.split(body, json_length)[0]) <= LARGEST_JSON_IN_PROCESS:
        return _tensor(body, json_length, service.limits)
    found = service.batches.run(
        _parse_tensor,
        len(body),
        content=np.frombuffer(body, np.uint8),
        encoding=encoding,
        json_length=json_length,
    )
    return InferenceRequest.model_validate(found["asked"]), found["points"]


def _parse_tensor(
    parser: Parser, content: Any, encoding: str | None, json_length: str | None
) -> Message:
    body, limit = content.data, Limit.of(parser.settings, "max_classify_bytes")
    body = tensors.decompressed(body, encoding.lower(), limit) if encoding else body
    asked, points = _tensor(body, json_length, parser.limits)
    if points.ndim == 2:
        check_rows(len(points), parser.settings)
    asked.inputs[0].data = None
    return {"asked": asked, "points": points}


def _tensor(
    body: memoryview, json_length: str | None, limits: Limits
) -> tuple[InferenceRequest, Floats]:
    text, binary = tensors.split(body, json_length)
    asked = validated(InferenceRequest, parse_json(bytes(text), limits))
    return asked, tensors.array_of(asked.inputs[0], binary, limits)
