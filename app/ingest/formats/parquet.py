"""Parquet, a batch of rows at a time."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.ingest.errors import refusing_damage
from app.ingest.frame import Batch, Column, Frame, batch_rows, is_numeric, numbered
from app.ingest.source import Source

_ERRORS = pa.ArrowException, OSError, ValueError, KeyError, OverflowError


def read(source: Source) -> Frame:
    with refusing_damage("Parquet file", *_ERRORS):
        metadata = pq.read_metadata(source.file)
        _check_declared_size(metadata, source)
        schema = metadata.schema.to_arrow_schema()
        # Text stays dictionary-encoded until its size is known: one long string can fill each row.
        text = [field.name for field in schema if _is_text(field.type)]
        file = pq.ParquetFile(source.file, metadata=metadata, read_dictionary=text)
        batches = _batches(file, source)
        frame = Frame(schema.names, next(batches, Batch([], str)), lambda hint: batches)
        frame.index = _pandas_index(schema)
    frame.categorical = frozenset(
        j for j, field in enumerate(schema) if pa.types.is_dictionary(field.type)
    )
    return frame


def _check_declared_size(metadata: Any, source: Source) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    source.limits.check_table(sum(group.num_rows for group in groups), metadata.num_columns)
    # Not from `group.column`, which aborts the process if a column's statistics are damaged.
    source.limits.check_bytes(sum(group.total_byte_size for group in groups))


def _batches(file: Any, source: Source) -> Iterator[Batch]:
    schema, n_rows, text_bytes = file.schema_arrow, 0, 0
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    is_flat = [not pa.types.is_nested(field.type) for field in schema]
    with refusing_damage("Parquet file", *_ERRORS):
        for batch in file.iter_batches(
            batch_rows(len(schema)), columns=None if all(is_flat) else flat
        ):
            batch.validate(full=True)
            text_bytes += sum(map(_text_bytes, batch.columns))
            source.limits.check_bytes(text_bytes)
            columns = map(_plain, batch.columns)
            nested = pa.repeat("[…]", len(batch))
            yield Batch(
                [next(columns) if read else nested for read in is_flat],
                numbered("row", n_rows + 1),
            )
            n_rows += len(batch)


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def _text_bytes(column: Column) -> int:
    if not pa.types.is_dictionary(column.type) or not _is_text(column.type.value_type):
        return 0
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _plain(column: Column) -> Column:
    """Numbers, or text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if is_numeric(column):
        return column
    if pa.types.is_decimal(column.type):
        return column.cast(pa.string()).cast(pa.float64())
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.repeat("[…]", len(column))


def _pandas_index(schema: Any) -> int | None:
    described = schema.pandas_metadata
    stored = described.get("index_columns") if isinstance(described, dict) else None
    names = stored if isinstance(stored, list) else []
    return next((schema.names.index(name) for name in names if name in schema.names), None)
