"""The body of a /classify request to a batch: here if that is safe, and otherwise in a parser."""

from typing import Any

import numpy as np

from app.api.bodies import LARGEST_JSON_IN_PROCESS, Upload
from app.api.context import Context
from app.api.context.predictors import LoadedModel
from app.api.errors import ApiError, validated
from app.api.parsers.channel import Message
from app.api.parsers.child import Parser
from app.api.routes.classify.points import Batch, batch_from_array, batch_from_json
from app.api.routes.classify.schemas import ClassifyOptions, ClassifyQuery, ClassifyRequest
from app.api.routes.classify.sizes import check_ids, check_rows
from app.ingest import Limits, read_points
from app.ingest.files.jsontext import parse_json
from app.ingest.files.npy import array_from_bytes
from app.ingest.files.source import unpacked
from app.matching.columns import Features

NPY = "application/x-npy"
_NOT_BRACKETS_OR_QUOTES = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_OF_A_ROW = 3
"""The document, its `points`, and the row."""


def parse_request(body: bytes, query: dict[str, Any], limits: Limits) -> ClassifyRequest:
    document = parse_json(body, limits)
    if isinstance(document, dict) and query:
        document = query | document
    asked = validated(ClassifyRequest, document)
    if not isinstance(asked.points, list) or not asked.points:
        raise ApiError(422, "points must be a list of one row or more, such as [[1.5, 2.0]].")
    return asked


def read_json_batch(
    body: memoryview, query: dict[str, Any], service: Context
) -> tuple[LoadedModel, Batch, ClassifyOptions]:
    """For a thread of `service.batches`."""
    if len(body) <= LARGEST_JSON_IN_PROCESS:
        asked = parse_request(bytes(body), query, service.limits)
        loaded = service.predictors.load(asked.model_id)
        return loaded, batch_from_json(asked.points, loaded.stored.features), asked

    chosen: list[tuple[LoadedModel, ClassifyOptions]] = []

    def features_for(question: dict[str, Any]) -> Message:
        options = ClassifyOptions(**question)
        loaded = service.predictors.load(options.model_id)
        chosen.append((loaded, options))  # Kept, since a name may move while the parser works.
        return {"features": loaded.stored.features}

    content = np.frombuffer(body, np.uint8)
    fields = service.batches.run(_parse_json, len(body), features_for, content=content, query=query)
    [(loaded, options)] = chosen
    return loaded, Batch(**fields), options


def read_file_batch(
    file: Upload, query: ClassifyQuery, loaded: LoadedModel, service: Context
) -> Batch:
    """For a thread of `service.batches`."""
    features = loaded.stored.features
    return Batch(
        **service.batches.run(_parse_file, file.n_bytes, file=file, query=query, features=features)
    )


def _parse_json(parser: Parser, content: Any, query: dict[str, Any]) -> Message:
    body = content.tobytes()
    if body.count(b"[") + body.count(b"{") > parser.settings.max_classify_rows:
        check_rows(_count_rows(body), parser.settings)
    asked = parse_request(body, query, parser.limits)
    features = Features(**parser.ask(asked.model_dump(exclude={"points"}))["features"])
    return _within_limits(batch_from_json(asked.points, features), parser)


def _parse_file(parser: Parser, file: Upload, query: ClassifyQuery, features: Features) -> Message:
    if file.content_type == NPY and file.filename is None:
        with file.path.open("rb") as packed, unpacked(packed, parser.limits) as array:
            points = array_from_bytes(array.read(), parser.limits)
        return _within_limits(batch_from_array(points, features), parser)
    table = read_points(
        file.path,
        features,
        query,
        parser.limits,
        filename=file.filename,
        content_type=file.content_type,
    )
    return _within_limits(Batch(table.points, table.row_ids, warnings=table.warnings), parser)


def _within_limits(batch: Batch, parser: Parser) -> Message:
    """Checked before the batch reaches the API process."""
    check_rows(batch.points.shape[0], parser.settings)
    check_ids(batch.row_ids or [], parser.settings)
    return vars(batch)


def _count_rows(body: bytes) -> int:
    """From the brackets alone, in a small part of the time and memory that parsing takes."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_BRACKETS_OR_QUOTES), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    depths = (2 * opens.view(np.int8) - 1).cumsum(dtype=np.int8)
    return int(np.count_nonzero(opens & (depths == _DEPTH_OF_A_ROW)))
