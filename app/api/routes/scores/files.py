"""Scores as a table, streamed as CSV or Parquet."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from app.api.routing.spreadsheets import csv_chunks
from app.store.arrays import unpack_texts
from app.store.jobs.scores import Classes, ScoreBlock
from core.numerics.arrays import Floats, Ints, Mask

Columns = dict[str, Any]


def score_columns(
    *,
    rows: Ints,
    row_ids: Sequence[str] | None,
    labels: Classes,
    outlier: Mask,
    log_density: Floats,
    posteriors: Mapping[Any, Floats],
    typicality: Floats | None,
    explanations: Columns | None = None,
    names: Sequence[str | None] | None = None,
) -> Columns:
    """The columns' names and order, for scoring jobs and the command line alike.

    A new column goes last, since programs may read the others by position.
    """
    return {
        "row": rows.astype(np.int64),
        **({"id": row_ids} if row_ids else {}),
        "label": labels,
        "outlier": outlier,
        "log_density": log_density,
        **{f"posterior_{name}": column for name, column in posteriors.items()},
        **(explanations or {}),
        **({} if typicality is None else {"typicality": typicality}),
        **({} if names is None else {"name": [name or "" for name in names]}),
    }


def columns_of(block: ScoreBlock, classes: Classes, names: Sequence[str | None]) -> Columns:
    """`names` are those of the model's clusters. Unless there is one, they get no column."""
    clusters = block.labels if block.clusters is None else block.clusters
    return score_columns(
        rows=block.rows,
        row_ids=unpack_texts(block.row_ids),
        labels=np.array(classes, object)[block.labels].tolist(),
        outlier=block.outlier,
        log_density=block.log_density,
        posteriors=dict(zip(classes, block.posteriors.T, strict=True)),
        typicality=block.typicality,
        names=np.array(names, object)[clusters].tolist() if any(names) else None,
    )


def as_csv(tables: Iterable[Columns]) -> Iterator[bytes]:
    for number, columns in enumerate(tables):
        headers_to_skip = 1 if number else 0
        for chunk in islice(csv_chunks(columns), headers_to_skip, None):
            yield chunk.encode()


def as_parquet(tables: Iterable[Columns]) -> Iterator[bytes]:
    """A row group for each table."""
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    written, writer = io.BytesIO(), None
    for columns in tables:
        if "name" in columns:  # Text, even in a block whose every name is null.
            names = [name or None for name in columns["name"]]
            columns["name"] = pyarrow.array(names, pyarrow.string())
        table = pyarrow.table(columns)
        writer = writer or ParquetWriter(written, table.schema, use_dictionary=["label", "name"])
        writer.write_table(table)
        yield _drain(written)
    if writer:
        writer.close()
    yield _drain(written)


def _drain(buffer: io.BytesIO) -> bytes:
    """The writer counts its own offsets, so the buffer can be emptied under it."""
    content = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return content
