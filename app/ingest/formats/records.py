"""JSON and JSON Lines: rows as lists or as records, or a table column by column."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import orjson

from app.ingest.columns.numerals import is_word
from app.ingest.errors import IngestError, counted, listing, quote
from app.ingest.files.jsontext import parse_json
from app.ingest.files.source import Source, size_of
from app.ingest.formats.arrays import frame_or_table
from app.ingest.formats.keyed import are_keys_rows
from app.ingest.formats.lines import read_line
from app.ingest.frame import Batch, Frame, batch_rows, cell_text, column_of, numbered
from app.ingest.limits import Limits
from app.ingest.matrix.draft import Draft
from app.ingest.options import ReadOptions

_SHAPES = (
    'Send {"points": [[1, 2], [3, 4]]} with optional "columns" and "labels", '
    'or a list of records such as [{"a": 1, "b": 2}].'
)
_POINTS_FIELDS = ("points", "columns", "labels", "ids")


def read_json(source: Source) -> Frame | Draft:
    source.limits.check_json_bytes(size_of(source.file))
    data = source.file.read()
    data.decode()  # Lets the caller try a legacy encoding.
    document = parse_json(data, source.limits, allow_nan=True)
    return from_document(document, source.options, source.limits, source.wanted)


def read_lines(source: Source) -> Frame:
    """Two passes, since a key may first appear on the last line: one for names, one for values."""
    shape = _Shape(source.limits, "Line")
    for number, row in _lines(source):
        shape.add(number, row)
    rows, size = _lines(source), batch_rows(shape.width)

    def batch() -> Batch | None:
        if not (part := list(islice(rows, size))):
            return None
        columns = shape.columns([row for _, row in part])
        return Batch(columns, lambda position: f"line {part[position][0]}")

    first = batch() or Batch([], str)
    return Frame(shape.names, first, lambda hint: iter(batch, None))


def from_document(
    document: Any, options: ReadOptions, limits: Limits, wanted: Sequence[str] = ()
) -> Frame | Draft:
    if isinstance(document, list):
        if len(document) > 1 and _is_header(document[0], options):
            return _from_rows(document[1:], document[0], options, limits)
        return _from_rows(document, None, options, limits)
    if not isinstance(document, dict) or not document:
        raise IngestError(f"The JSON is empty, or is no table. {_SHAPES}")
    if "points" in document and (_is_rows(document["points"]) or not _is_keyed(document)):
        if unknown := [key for key in document if key not in _POINTS_FIELDS]:
            raise IngestError(f"The JSON has the unknown fields {listing(unknown)}. {_SHAPES}")
        rows, names, labels, ids = (document.get(key) for key in _POINTS_FIELDS)
        return _from_rows(rows, names, options, limits, labels=labels, ids=ids)
    if "columns" in document and "data" in document:  # As pandas writes with orient="split".
        rows, names, ids = document["data"], document["columns"], document.get("index")
        return _from_rows(rows, names, options, limits, ids=ids)
    tables = [key for key, value in document.items() if _is_records(value)]
    if _is_keyed(document) and not (len(document) == len(tables) == 1):
        return _from_keyed(document, options, limits, wanted)
    if len(tables) != 1:
        raise IngestError(f"The JSON has the fields {listing(list(document))}. {_SHAPES}")
    if isinstance(records := document[tables[0]], dict):
        found = _from_keyed(records, options, limits, wanted)
    else:
        found = _from_rows(records, None, options, limits)
    found.warnings.append(f"The records were taken from the field {quote(tables[0])}.")
    return found


def _lines(source: Source) -> Iterator[tuple[int, Any]]:
    source.file.seek(0)
    for number, line in enumerate(iter(lambda: read_line(source.file), b""), 1):
        if line.decode().strip():
            try:
                yield number, parse_json(line, source.limits, allow_nan=True)
            except IngestError as error:
                reason = str(error).replace("line 1, ", "")
                raise type(error)(f"Line {number}: {reason}") from error


class _Shape:
    """The columns of rows that are all lists of one length, or all records."""

    def __init__(self, limits: Limits, noun: str) -> None:
        self._limits, self._noun, self._n_rows = limits, noun, 0
        self._kind: type | None = None
        self._keys: dict[str, Any] = {}
        self.width = 0

    @property
    def names(self) -> list[str] | None:
        return list(self._keys) if self._kind is dict else None

    def add(self, number: int, row: Any) -> None:
        if self._kind is None and isinstance(row, list | dict):
            self._kind, self.width = type(row), len(row)
        if not isinstance(row, list | dict) or type(row) is not self._kind:
            raise IngestError(
                f"{self._noun} {number} is {quote(orjson.dumps(row).decode())}, but rows must be "
                f"all lists or all records. {_SHAPES}"
            )
        if isinstance(row, dict):
            self._keys.update(flattened(row))
            self.width = len(self._keys)
        elif len(row) != self.width:
            raise IngestError(
                f"{self._noun} {number} has {counted(len(row), 'value')} where the first has "
                f"{self.width}. Give every row the same length, with null for a missing value."
            )
        self._n_rows += 1
        self._limits.check_table(self._n_rows, self.width)

    def columns(self, rows: list[Any]) -> list[Any]:
        if self._kind is list:
            return [column_of(cells) for cells in zip(*rows, strict=True)]
        records = [flattened(row) for row in rows]
        return [column_of([record.get(key) for record in records]) for key in self._keys]


def flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Nested records as columns of their own, named `outer.inner`."""
    if dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": cell for inner, cell in flattened(value).items()}
        else:
            flat[key] = value
    return flat


def _from_rows(
    rows: Any,
    names: Any,
    options: ReadOptions,
    limits: Limits,
    *,
    labels: Any = None,
    ids: Any = None,
) -> Frame | Draft:
    if not isinstance(rows, list) or not rows:
        raise IngestError(f"The list of rows is empty, or is no list. {_SHAPES}")
    shape = _Shape(limits, "Row")
    for number, row in enumerate(rows, 1):
        shape.add(number, row)
    if not shape.width:
        raise IngestError(f"The rows are empty. {_SHAPES}")
    if names is not None and shape.names is not None:
        raise IngestError('Records name their own columns. Leave out "columns".')
    names = shape.names or _texts(names, "columns", shape.width, "column")
    labels, ids = _texts(labels, "labels", len(rows), "row"), _texts(ids, "ids", len(rows), "row")
    if names is None and labels is None and ids is None and are_numbers(rows):
        return frame_or_table(np.array(rows, np.float64), options, limits)
    if labels is not None and (options.label_column or options.transpose):
        raise IngestError('With "labels", one for each row, leave out label_column and transpose.')
    return Frame(names, Batch(shape.columns(rows), numbered("row", 1)), labels=labels, ids=ids)


def _is_header(row: Any, options: ReadOptions) -> bool:
    if not isinstance(row, list) or options.header is not None:
        return bool(options.header) and isinstance(row, list)
    return all(isinstance(cell, str) and is_word(cell) for cell in row)


def are_numbers(rows: Sequence[Sequence[Any]]) -> bool:
    return set(map(type, chain.from_iterable(rows))) <= {float, int, type(None)}


def _texts(values: Any, field: str, count: int, noun: str) -> list[str] | None:
    if values is None:
        return None
    if not isinstance(values, list) or len(values) != count or _is_rows(values):
        raise IngestError(
            f'"{field}" must be a list with a string or number for each of the '
            f"{counted(count, noun)}."
        )
    return [cell_text(value).replace("\0", "") for value in values]


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _is_records(value: Any) -> bool:
    """A list of records, or an object of them."""
    if isinstance(value, dict):
        return set(map(type, value.values())) == {dict}
    return _is_rows(value) and isinstance(value[0], dict)


def _is_keyed(document: dict[str, Any]) -> bool:
    """{"a": [1, 2], "b": [3, 4]}, or {"a": {"p": 1, "q": 2}}. The keys may name columns or rows."""
    members = list(document.values())
    kinds = set(map(type, members))
    if set(document) <= set(_POINTS_FIELDS) or (
        "columns" in document and any(map(_is_rows, members))
    ):
        return False
    if kinds == {dict}:
        n_tables = sum(map(_is_records, members))
        return n_tables != 1 or len(members) == 1  # One among others is a table with its metadata.
    return kinds == {list} and not any(map(_is_records, members))


def _from_keyed(
    document: dict[str, Any], options: ReadOptions, limits: Limits, wanted: Sequence[str]
) -> Frame | Draft:
    """`transpose` turns what `outer_keys` gives, and columns if that is left out."""
    keys = options.outer_keys
    if keys is None:
        keys = "rows" if not options.transpose and are_keys_rows(document, wanted) else "columns"
    if keys == "rows":
        found = _from_rows(list(document.values()), None, options, limits, ids=list(document))
    else:
        found = _from_columns(document, limits)
    if options.outer_keys is None and not options.transpose:
        other = "columns" if keys == "rows" else "rows"
        found.warnings.append(
            f"The JSON's outer keys, such as {quote(next(iter(document)))}, were read as {keys}. "
            f"Pass outer_keys={other} if not."
        )
    return found


def _from_columns(document: dict[str, Any], limits: Limits) -> Frame:
    columns, ids = list(document.values()), None
    if isinstance(columns[0], dict):
        ids = list(dict.fromkeys(chain.from_iterable(columns)))
        limits.check_table(len(ids), len(columns))
        columns = [[column.get(row_id) for row_id in ids] for column in columns]
    if len(set(map(len, columns))) > 1:
        raise IngestError(f"The JSON's columns differ in length. {_SHAPES}")
    limits.check_table(len(columns[0]), len(columns))
    batch = Batch([column_of(column) for column in columns], numbered("row", 1))
    return Frame(list(document), batch, ids=_texts(ids, "ids", len(columns[0]), "row"))
