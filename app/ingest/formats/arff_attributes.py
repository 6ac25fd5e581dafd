"""The declarations at the top of an ARFF file."""

import re
from typing import NamedTuple

from app.ingest.errors import IngestError, quote
from app.ingest.files.source import Source
from app.ingest.formats.lines import read_line

QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""

_ATTRIBUTE = re.compile(
    rf"@attribute\s+(?P<name>{QUOTED}|[^\s{{]+)\s*(?P<type>\{{|numeric|real|integer|string|date)",
    re.IGNORECASE,
)
_VALUE = re.compile(rf"{QUOTED}|[^,\s][^,]*")


class Attribute(NamedTuple):
    name: str
    is_quantity: bool
    values: list[str] | None
    """Of a nominal attribute, in their order."""


def read_attributes(source: Source) -> list[Attribute]:
    """Leaves the file at its first row of data."""
    attributes: list[Attribute] = []
    for number, raw in enumerate(iter(lambda: read_line(source.file), b""), 1):
        line = raw.decode().strip()
        if line.lower().startswith("@data") and attributes:
            return attributes
        if found := _ATTRIBUTE.match(line):
            kind, listed = found["type"].lower(), line[found.end() :].rpartition("}")[0]
            values = list(map(unquoted, _VALUE.findall(listed))) if kind == "{" else None
            is_quantity = kind in ("numeric", "real", "integer")
            attributes.append(Attribute(unquoted(found["name"]), is_quantity, values))
            source.limits.check_table(1, len(attributes))
        elif line.lower().startswith("@attribute"):
            raise IngestError(
                f"Line {number} declares no attribute that can be read: {quote(line)}. "
                "Use the types numeric, string and date, or a list of classes in braces."
            )
    raise IngestError("The ARFF file has no @attribute lines followed by @data. Send all of it.")


def unquoted(text: str) -> str:
    text = text.strip().replace("\0", "")
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return re.sub(r"\\(.)", r"\1", text[1:-1] if is_quoted else text)
