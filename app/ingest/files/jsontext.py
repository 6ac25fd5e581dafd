"""JSON text to Python values, within the limits on size and depth."""

import codecs
import json
from typing import Any

import numpy as np
import orjson

from app.ingest.errors import IngestError, TooLargeError
from app.ingest.limits import Limits

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_NON_FINITE = ("NaN", "Infinity", "-Infinity")
_NOT_JSON = ("//", "/*", "#", "```")
"""How the text begins that is most often pasted along with a document."""


def parse_json(data: bytes | bytearray, limits: Limits, *, allow_nan: bool = False) -> Any:
    """Parse `data`. `allow_nan` admits the NaN and Infinity that Python writes into files."""
    limits.check_json_bytes(len(data))
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data or data.isspace():
        raise IngestError("The body is empty. Send a JSON document.")
    if _is_deeper(data, limits.max_json_depth):
        raise TooLargeError(
            f"The JSON is nested deeper than the limit of {limits.max_json_depth} levels. "
            "Flatten it, or raise SUBSPACED_MAX_JSON_DEPTH."
        )
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError as error:
        if "UTF-8" in error.msg:
            raise IngestError("The JSON is not valid UTF-8 text. Encode it as UTF-8.") from error
        place = f"line {error.lineno}, column {error.colno}"
        if error.doc.startswith(_NOT_JSON, error.pos):
            raise IngestError(
                f"The JSON is not valid at {place}: it may hold no comments or Markdown fences. "
                "Remove them."
            ) from error
        if not error.doc.startswith(_NON_FINITE, error.pos):
            raise IngestError(f"The JSON is not valid at {place}: {error.msg}.") from error
        if not allow_nan:
            raise IngestError(
                f"The JSON has NaN or Infinity at {place}. "
                "Send finite numbers, and null for a missing value."
            ) from error
    try:
        document = json.loads(data)
        orjson.dumps(document)  # Refuses what the stricter parser would: half a surrogate pair.
    except (ValueError, TypeError) as error:
        raise IngestError(f"The JSON is not valid: {error}.") from error
    return document


def _is_deeper(data: bytes | bytearray, depth: int) -> bool:
    """Whether brackets outside strings nest beyond `depth`, found without building anything."""
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = data.translate(None, _NOT_STRUCTURE)
    if len(structure) <= depth:
        return False
    marks = np.frombuffer(structure, np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return bool(_STEP[marks[~in_string]].cumsum(dtype=np.int32).max(initial=0) > depth)
