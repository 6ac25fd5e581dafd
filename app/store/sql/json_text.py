"""Documents as JSON, for the database and for answers."""

import json
import re
from typing import Any

import orjson

_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")


def to_json(document: Any) -> bytes:
    """JSON in which NumPy arrays are lists, and floats survive the round trip exactly."""
    return orjson.dumps(
        document, option=orjson.OPT_SERIALIZE_NUMPY, default=lambda array: array.tolist()
    )


def to_ascii_json(document: Any) -> str:
    """The same with escapes, which a database of any encoding can hold."""
    text = to_json(document).decode()
    if text.isascii():
        return text
    return _BEYOND_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text)
