"""Weka's ARFF: declared attributes, then comma-separated rows or sparse ones."""

import re

from app.ingest.files.source import Source
from app.ingest.formats import arff_sparse
from app.ingest.formats.arff_attributes import read_attributes
from app.ingest.formats.delimited import DelimitedText, first_chunk
from app.ingest.formats.dialect import Dialect
from app.ingest.formats.lines import LineCounter
from app.ingest.frame import Frame
from app.ingest.layout import Layout
from app.ingest.layout.body import Body
from app.ingest.matrix.draft import Draft


def read(source: Source) -> Frame | Draft:
    attributes = read_attributes(source)
    names, offset = [attribute.name for attribute in attributes], source.file.tell()
    head = first_chunk(source, offset, b"")
    data = re.sub(rb"(?m)^[ \t]*%.*", b"", head.data)
    if data.lstrip().startswith(b"{"):
        source.file.seek(offset)
        return arff_sparse.read(source, attributes)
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
    frame.categorical = frozenset(j for j, each in enumerate(attributes) if not each.is_quantity)
    # By Weka's convention the class is the last attribute.
    frame.label = None if attributes[-1].values is None else len(names) - 1
    return frame
