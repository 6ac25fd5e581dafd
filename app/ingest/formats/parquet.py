"""Parquet, a batch of rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.ingest.errors import refusing_damage
from app.ingest.files.source import Source
from app.ingest.formats.parquet_bands import Band, bands_in
from app.ingest.frame import UNREAD, Batch, Column, Frame, batch_rows, is_numeric, numbered
from app.ingest.matrix.disk import DiskArray

_ERRORS = pa.ArrowException, OSError, ValueError, KeyError, OverflowError
_BUFFER_BYTES = 2**12
"""For each column. It need only hold the header of a page."""
_FEW_ROWS = 1024
"""In a batch whose size is not known until it is read: one of lists, or of delta-encoded text."""


def read(source: Source) -> Frame:
    with refusing_damage("Parquet file", *_ERRORS):
        metadata = pq.read_metadata(source.file)
        _check_declared_size(metadata, source)
        schema = metadata.schema.to_arrow_schema()
        batches = _batches(metadata, schema, source)
        frame = Frame(schema.names, next(batches, Batch([], str)), lambda hint: batches)
        frame.index = _pandas_index(schema)
    frame.categorical = frozenset(
        j for j, field in enumerate(schema) if pa.types.is_dictionary(field.type)
    )
    frame.single = frozenset(j for j, field in enumerate(schema) if _is_single(field.type))
    return frame


def _check_declared_size(metadata: Any, source: Source) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    source.limits.check_table(sum(group.num_rows for group in groups), metadata.num_columns)
    # Not from `group.column`, which aborts the process if a column's statistics are damaged.
    source.limits.check_bytes(sum(group.total_byte_size for group in groups))


def _batches(metadata: Any, schema: Any, source: Source) -> Iterator[Batch]:
    n_rows, n_bytes = 0, 0
    with refusing_damage("Parquet file", *_ERRORS):
        for batch in _in_bands(metadata, schema, source):
            batch.validate(full=True)
            n_bytes += sum(map(_unpacked_bytes, batch.columns))
            source.limits.check_bytes(n_bytes)
            columns, unread = map(_plain, batch.columns), pa.repeat(UNREAD, len(batch))
            yield Batch(
                [next(columns) if _is_read(field.type) else unread for field in schema],
                numbered("row", n_rows + 1),
            )
            n_rows += len(batch)


def _in_bands(metadata: Any, schema: Any, source: Source) -> Iterator[Any]:
    """Batches of all the columns that are read, of which a wide file's come by way of the disk."""
    read = [field.name for field in schema if _is_read(field.type)]
    if not (banded := bands_in(metadata, schema)):
        yield from _record_batches(metadata, schema, source, read)
        return
    file, scratch = _opened(source, metadata), DiskArray.scratch(np.uint8)
    size = batch_rows(len(schema))
    bands = [Band(file.iter_batches(size, columns=names), scratch) for names in banded]
    aside = set().union(*banded)
    others = [name for name in read if name not in aside]
    for batch in filter(len, _record_batches(metadata, schema, source, others)):
        columns = dict(zip(batch.schema.names, batch.columns, strict=True))
        for band in bands:
            columns |= band.take(len(batch))
        yield pa.record_batch([columns[name] for name in read], read)


def _record_batches(metadata: Any, schema: Any, source: Source, read: list[str]) -> Iterator[Any]:
    """Text stays dictionary-encoded until its size is known: one long string can fill each row.

    Arrow cannot do that for delta-encoded text, and finds out only at the first such page.
    """
    columns = None if len(read) == len(schema) else read
    text = [field.name for field in schema if _is_text(field.type)]
    few = min(_FEW_ROWS, batch_rows(len(schema)))
    size = few if any(_is_vector(field.type) for field in schema) else batch_rows(len(schema))
    n_given = 0
    try:
        file = _opened(source, metadata, read_dictionary=text)
        for batch in file.iter_batches(size, columns=columns):
            yield batch
            n_given += len(batch)
    except _ERRORS:
        if not text:
            raise
        file = _opened(source, metadata)
        for batch in file.iter_batches(few, columns=columns):
            if n_given < len(batch):
                yield batch.slice(n_given)
            n_given = max(0, n_given - len(batch))


def _opened(source: Source, metadata: Any, **options: Any) -> Any:
    """To be read page by page. By default Arrow fetches whole row groups, and keeps them."""
    return pq.ParquetFile(
        source.file, metadata=metadata, pre_buffer=False, buffer_size=_BUFFER_BYTES, **options
    )


def _is_read(kind: Any) -> bool:
    return not pa.types.is_nested(kind) or _is_vector(kind)


def _is_vector(kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)  # Of a tensor.
    lists = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    numbers = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal
    return any(test(kind) for test in lists) and any(test(kind.value_type) for test in numbers)


def _is_single(kind: Any) -> bool:
    if _is_vector(kind):
        kind = getattr(kind, "storage_type", kind).value_type
    return kind in (pa.float32(), pa.float16())


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def _unpacked_bytes(column: Column) -> int:
    """Of text and lists. Columns of numbers were counted as cells."""
    if pa.types.is_dictionary(column.type) and _is_text(column.type.value_type):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return int(column.nbytes) if _is_text(column.type) or _is_vector(column.type) else 0


def _plain(column: Column) -> Column:
    """Numbers, lists of numbers, or text."""
    if _is_vector(column.type):
        lists: Column = getattr(column, "storage", column)
        return lists.cast(pa.large_list(pa.float64()), safe=False)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if is_numeric(column):
        return column
    if pa.types.is_decimal(column.type):
        return column.cast(pa.string()).cast(pa.float64())
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.repeat(UNREAD, len(column))


def _pandas_index(schema: Any) -> int | None:
    described = schema.pandas_metadata
    stored = described.get("index_columns") if isinstance(described, dict) else None
    names = stored if isinstance(stored, list) else []
    return next((schema.names.index(name) for name in names if name in schema.names), None)
