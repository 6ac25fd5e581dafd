"""The numbers of a wide Parquet file, unpacked to disk a band of columns at a time.

Arrow holds a page and a dictionary of each column that it is reading, which come to some
megabytes: for a few hundred columns side by side, more than all else that an upload takes.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from app.ingest.frame import Column, is_numeric
from app.ingest.matrix.disk import DiskArray

_BAND_COLUMNS = 32
"""About 80 MB of pages and dictionaries."""
_LARGE_GROUP_BYTES = 2**26
"""Unpacked. Arrow holds little more than twice a row group, so smaller ones are read as is."""


def bands_in(metadata: Any, schema: Any) -> list[list[str]]:
    """The names in each band. Some columns are always left, to be read along with the text."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    is_large = any(group.total_byte_size > _LARGE_GROUP_BYTES for group in groups)
    if not is_large or len(set(schema.names)) < len(schema):  # Arrow picks columns by name.
        return []
    names = [field.name for field in schema if is_numeric(field)]
    starts = range(_BAND_COLUMNS, len(names), _BAND_COLUMNS)
    return [names[start : start + _BAND_COLUMNS] for start in starts]


class Band:
    """Some columns, all of whose rows are written to `scratch` and then taken back in order."""

    def __init__(self, batches: Iterable[Any], scratch: DiskArray) -> None:
        spans, schema = [], None
        for batch in batches:
            start, schema = len(scratch), batch.schema
            scratch.append(np.frombuffer(batch.serialize(), np.uint8))
            spans.append(slice(start, len(scratch)))
        self._batches: Iterator[Any] = (
            pa.ipc.read_record_batch(pa.py_buffer(scratch[span]), schema) for span in spans
        )
        self._left: list[Any] = []

    def take(self, n_rows: int) -> dict[str, Column]:
        while sum(map(len, self._left)) < n_rows:
            if (batch := next(self._batches, None)) is None:
                raise ValueError("its columns differ in length")
            self._left.append(batch)
        rows = pa.Table.from_batches(self._left)
        self._left = rows.slice(n_rows).to_batches()
        columns = [column.combine_chunks() for column in rows.slice(0, n_rows).columns]
        return dict(zip(rows.column_names, columns, strict=True))
