"""The body of an /infer request to its points: here if that is safe, and otherwise in a parser."""

from typing import Any

import numpy as np

from app.api.bodies import LARGEST_JSON_IN_PROCESS, Limit
from app.api.context import Context
from app.api.errors import validated
from app.api.parsers.channel import Message
from app.api.parsers.child import Parser
from app.api.routes.classify.points import Batch, batch_from_array
from app.api.routes.classify.sizes import check_rows
from app.api.routes.inference import tensors
from app.api.routes.inference.schemas import InferenceRequest
from app.api.routes.inference.texts import batch_from_texts
from app.ingest import Limits
from app.ingest.files.jsontext import parse_json
from app.matching.columns import Features


def read_tensor(
    body: memoryview,
    encoding: str | None,
    json_length: str | None,
    features: Features,
    service: Context,
) -> tuple[InferenceRequest, Batch]:
    """A large or compressed body needs a thread of `service.batches`."""
    if not encoding and len(text := tensors.split(body, json_length)[0]) <= LARGEST_JSON_IN_PROCESS:
        asked = _request(text, service.limits)
        if asked.inputs[0].datatype != "BYTES" or len(body) <= LARGEST_JSON_IN_PROCESS:
            return asked, _batch(asked, body[len(text) :], features, service.limits)
    found = service.batches.run(
        _parse_tensor,
        len(body),
        content=np.frombuffer(body, np.uint8),
        encoding=encoding,
        json_length=json_length,
        features=features,
    )
    return InferenceRequest.model_validate(found.pop("asked")), Batch(**found)


def _parse_tensor(
    parser: Parser, content: Any, encoding: str | None, json_length: str | None, features: Features
) -> Message:
    body, limit = content.data, Limit.of(parser.settings, "max_classify_bytes")
    body = tensors.decompressed(body, encoding.lower(), limit) if encoding else body
    text, binary = tensors.split(body, json_length)
    asked = _request(text, parser.limits)
    batch = _batch(asked, binary, features, parser.limits)
    check_rows(batch.points.shape[0], parser.settings)
    asked.inputs[0].data = None
    return {"asked": asked, **vars(batch)}


def _request(text: memoryview, limits: Limits) -> InferenceRequest:
    return validated(InferenceRequest, parse_json(bytes(text), limits))


def _batch(
    asked: InferenceRequest, binary: memoryview, features: Features, limits: Limits
) -> Batch:
    [tensor] = asked.inputs
    tensors.check(tensor, binary, limits)
    if tensor.datatype == "BYTES":
        return batch_from_texts(tensor, binary, features)
    return batch_from_array(tensors.array_of(tensor, binary), features)
