"""Weka's ARFF: declared attributes, then comma-separated rows."""

import re

from app.ingest.body import Body
from app.ingest.errors import IngestError, quote
from app.ingest.formats.delimited import DelimitedText, first_chunk
from app.ingest.formats.dialect import Dialect
from app.ingest.formats.lines import LineCounter, read_line
from app.ingest.frame import Frame
from app.ingest.layout import Layout
from app.ingest.source import Source

_ATTRIBUTE = re.compile(
    r"""@attribute\s+(?:'(?P<single>(?:\\.|[^'\\])*)'|"(?P<double>[^"]*)"|(?P<bare>[^\s{]+))"""
    r"\s*(?P<type>\{|numeric|real|integer|string|date)",
    re.IGNORECASE,
)
_QUANTITIES = ("numeric", "real", "integer")


def read(source: Source) -> Frame:
    names, types = _attributes(source)
    offset = source.file.tell()
    head = first_chunk(source, offset, b"")
    data = re.sub(rb"(?m)^[ \t]*%.*", b"", head.data)
    if data.lstrip().startswith(b"{"):
        raise IngestError("Sparse ARFF is not read. Save the data as svmlight, or as dense ARFF.")
    dialect = Dialect(
        delimiter=next(
            (mark for mark in ",\t" if mark.encode() in data), " " if names[1:] else ","
        ),
        quote='"' if data.count(b'"') > data.count(b"'") else "'",
        escape="\\",
        comment="%",
    )
    rows = dialect.rows(dialect.normalised(data), LineCounter(source.file).line_at(offset))
    body = Body(Layout(len(names), 0), source.options.skip_footer or 0, dialect.comment)
    frame = DelimitedText(source, dialect, body).frame(names, head, rows)
    frame.categorical = frozenset(j for j, kind in enumerate(types) if kind not in _QUANTITIES)
    # By Weka's convention the class is the last attribute.
    frame.label = len(names) - 1 if types[-1] == "{" else None
    return frame


def _attributes(source: Source) -> tuple[list[str], list[str]]:
    """Names and types, leaving the file at its first row of data."""
    names: list[str] = []
    types: list[str] = []
    for number, raw in enumerate(iter(lambda: read_line(source.file), b""), 1):
        line = raw.decode().strip()
        if line.lower().startswith("@data") and names:
            return names, types
        if found := _ATTRIBUTE.match(line):
            name = found["single"] or found["double"] or found["bare"] or ""
            names.append(re.sub(r"\\(.)", r"\1", name))
            types.append(found["type"].lower())
            source.limits.check_table(1, len(names))
        elif line.lower().startswith("@attribute"):
            raise IngestError(
                f"Line {number} declares no attribute that can be read: {quote(line)}. "
                "Use the types numeric, string and date, or a list of classes in braces."
            )
    raise IngestError("The ARFF file has no @attribute lines followed by @data. Send all of it.")
