"""Datasets: a row that describes each one, and its arrays."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array
from sqlalchemy import Connection, Row, select, tuple_

from app.columns import Naming
from app.store import arrays
from app.store.arrays import Array
from app.store.database import Database
from app.store.errors import NotFoundError, StoreError
from app.store.paging import Page, Record, read_page
from app.store.tables import Now, chunks, datasets, new_id
from core.arrays import Floats, Ints, Mask, Points
from core.categories import UNKNOWN, Annotation
from core.recipe import Shape

Missing = Literal["median", "drop", "error"]
UNLABELLED = ""
ABANDONED_SECONDS = 600
"""A hidden dataset that nobody has touched for so long was left by a process that died."""
_CHUNKS_DELETED_AT_ONCE = 64
_VISIBLE = datasets.c.hidden_at.is_(None)


class Dataset(Record):
    name: str | None
    created_at: datetime
    n_rows: int
    n_features: int
    n_source_rows: int
    """Rows in the upload, counting those that `missing=drop` left out."""
    sparse: bool
    features: list[str]
    naming: Naming | None = None
    """Whether the file gave the features' names, or they were made from its positions or from its
    svmlight indices. Null if the release that stored the dataset did not record it."""
    categories: dict[str, list[str]]
    """The values of each categorical feature."""
    annotations: dict[str, list[str]]
    """The values of each column of text that is no feature, but is kept to describe clusters."""
    label_column: str | None
    id_column: str | None
    missing: Missing
    """What is done with missing values, here and by the models fitted to this dataset."""
    warnings: list[str]
    """Each decision that was made in reading the upload."""


@dataclass(frozen=True)
class Contents:
    """What a job reads."""

    points: Points
    features: list[str]
    labels: Sequence[str] | None = None
    row_ids: Sequence[str] | None = None
    source_rows: Ints | None = None
    """Each row's position in the upload, if any were dropped."""
    missing: Missing = "median"
    fill: Floats | None = None
    """What stands in for a missing value of each feature."""
    naming: Naming | None = None
    id_column: str | None = None
    left_out: Sequence[str] = ()
    """The file's columns that were neither features, nor its label, nor its row ids."""
    categories: dict[str, list[str]] = field(default_factory=dict)
    """The values of each categorical feature. Its column holds positions among them, or NaN."""
    annotations: Sequence[Annotation] = ()
    label_column: str | None = None


class Datasets:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self,
        contents: Contents,
        *,
        gaps: Mask | None = None,
        name: str | None = None,
        label_column: str | None = None,
        id_column: str | None = None,
        n_source_rows: int | None = None,
        warnings: Sequence[str] = (),
    ) -> Dataset:
        """Store a dataset, which appears whole or not at all.

        `gaps` marks the stored values that were missing from the upload.

        It is written in many short transactions, and hidden until the last. One long
        transaction would stall every other writer on SQLite, heartbeats among them.
        """
        dataset_id, points = new_id("ds"), contents.points
        class_counts = None if contents.labels is None else Counter(contents.labels)
        named = _arrays_of(contents, list(class_counts or ()))
        named["gaps"] = None if gaps is None else np.packbits(gaps)
        self._database.require_room(sum(each.nbytes for each in named.values() if each is not None))
        row = datasets.insert().values(
            id=dataset_id,
            hidden_at=Now(),
            created_at=Now(),
            name=name,
            n_rows=points.shape[0],
            n_features=points.shape[1],
            n_values=int(points.size),
            n_source_rows=n_source_rows or points.shape[0],
            sparse=isinstance(points, csr_array),
            features=contents.features,
            label_column=label_column or contents.label_column,
            id_column=id_column or contents.id_column,
            naming=contents.naming,
            left_out=list(contents.left_out),
            categories=contents.categories,
            annotations={each.name: list(each.values) for each in contents.annotations},
            missing=contents.missing,
            warnings=list(warnings),
            class_counts=class_counts,
        )
        this = datasets.update().where(datasets.c.id == dataset_id)
        with self._database.write() as connection:
            connection.execute(row)
            arrays.describe(connection, dataset_id, named)
        try:
            for batch in arrays.chunk_batches(dataset_id, named):
                with self._database.write() as connection:
                    connection.execute(this.values(hidden_at=Now()))
                    connection.execute(chunks.insert(), batch)
            with self._database.write() as connection:
                connection.execute(this.values(hidden_at=None))
        except BaseException:
            with suppress(StoreError):  # Then `purge_abandoned` will do it.
                self._purge(dataset_id)
            raise
        return self.get(dataset_id)

    def get(self, dataset_id: str) -> Dataset:
        with self._database.read() as connection:
            return Dataset.model_validate(_find(connection, dataset_id, *Dataset.columns(datasets)))

    def page(self, limit: int, cursor: str | None = None) -> Page[Dataset]:
        query = select(*Dataset.columns(datasets)).where(_VISIBLE)
        return read_page(self._database, query, Dataset, limit, cursor)

    def shape(self, dataset_id: str) -> Shape:
        columns = datasets.c["n_rows", "n_features", "n_values", "sparse", "class_counts"]
        with self._database.read() as connection:
            fields = _find(connection, dataset_id, *columns, datasets.c.categories)._asdict()
        fields["n_categorical"] = len(fields.pop("categories"))
        if fields["class_counts"]:
            fields["class_counts"].pop(UNLABELLED, None)
        return Shape(**fields)

    def rows(self, dataset_id: str, rows: slice) -> Points:
        with self._reading(dataset_id) as (row, reader):
            return _points(reader, row.n_features, range(row.n_rows)[rows])

    def rows_with_gaps(self, dataset_id: str, rows: slice) -> Points:
        """With NaN again where a missing value was filled."""
        with self._reading(dataset_id) as (row, reader):
            wanted = range(row.n_rows)[rows]
            points = _points(reader, row.n_features, wanted)
            if "gaps" in reader:
                _reopen_gaps(reader, points, wanted.start)
            return points

    def annotation_codes(self, dataset_id: str, names: Sequence[str], rows: slice) -> Floats:
        """(rows, names): positions among each one's values, with NaN for a missing cell."""
        with self._reading(dataset_id) as (row, reader):
            columns = [list(row.annotations).index(name) for name in names]
            codes = reader.read("annotations", rows)[:, columns]
            return np.where(codes == UNKNOWN, np.nan, codes)

    def origins(self, dataset_id: str) -> tuple[list[str] | None, Ints | None]:
        """`row_ids` and `source_rows`, without the points."""
        with self._reading(dataset_id) as (_, reader):
            packed = reader.optional("row_ids")
            row_ids = None if packed is None else arrays.unpack_texts(packed)
            return row_ids, reader.optional("source_rows")

    def load(self, dataset_id: str) -> Contents:
        """For a fit: dense points have NaN for their gaps, and sparse ones keep their fill."""
        with self._reading(dataset_id) as (row, reader):
            codes, row_ids = reader.optional("labels"), reader.optional("row_ids")
            points = _points(reader, row.n_features, range(row.n_rows))
            if "gaps" in reader and not row.sparse:
                _reopen_gaps(reader, points, 0)
            return Contents(
                points=points,
                features=row.features,
                labels=None if codes is None else _decode(codes, list(row.class_counts)),
                row_ids=None if row_ids is None else arrays.unpack_texts(row_ids),
                source_rows=reader.optional("source_rows"),
                missing=row.missing,
                fill=reader.optional("fill"),
                naming=row.naming,
                id_column=row.id_column,
                left_out=row.left_out or (),
                categories=row.categories,
                annotations=_annotations(reader, row.annotations),
                label_column=row.label_column,
            )

    def delete(self, dataset_id: str) -> None:
        hide = datasets.update().where(datasets.c.id == dataset_id, _VISIBLE)
        with self._database.write() as connection:
            if not connection.execute(hide.values(hidden_at=Now())).rowcount:
                raise NotFoundError("dataset", dataset_id)
        self._purge(dataset_id)

    def purge_abandoned(self) -> None:
        stale = select(datasets.c.id).where(datasets.c.hidden_at < Now() - ABANDONED_SECONDS)
        with self._database.read() as connection:
            abandoned = connection.scalars(stale).all()
        for dataset_id in abandoned:
            self._purge(dataset_id)

    def _purge(self, dataset_id: str) -> None:
        owned, key = chunks.c.owner_id == dataset_id, (chunks.c.name, chunks.c.position)
        some = select(*key).where(owned).limit(_CHUNKS_DELETED_AT_ONCE)
        while True:
            with self._database.write() as connection:
                deleted = connection.execute(chunks.delete().where(owned, tuple_(*key).in_(some)))
                if deleted.rowcount < _CHUNKS_DELETED_AT_ONCE:
                    arrays.delete(connection, dataset_id)
                    connection.execute(datasets.delete().where(datasets.c.id == dataset_id))
                    break
        with suppress(StoreError):  # The space is reused in any case.
            self._database.shrink()

    @contextmanager
    def _reading(self, dataset_id: str) -> Iterator[tuple[Row[*tuple[Any, ...]], arrays.Reader]]:
        with self._database.read() as connection:
            row = _find(connection, dataset_id, datasets)
            try:
                yield row, arrays.Reader(connection, dataset_id)
            except arrays.VanishedError:
                raise NotFoundError("dataset", dataset_id) from None


def _find(connection: Connection, dataset_id: str, *columns: Any) -> Row[*tuple[Any, ...]]:
    row = connection.execute(select(*columns).where(datasets.c.id == dataset_id, _VISIBLE)).first()
    if row is None:
        raise NotFoundError("dataset", dataset_id)
    return row


def _arrays_of(contents: Contents, classes: list[str]) -> dict[str, Array | None]:
    points = contents.points
    named = {"source_rows": contents.source_rows, "fill": contents.fill}
    if contents.row_ids is not None:
        named["row_ids"] = arrays.pack_texts(contents.row_ids)
    if contents.labels is not None:
        code_of = {name: code for code, name in enumerate(classes)}
        named["labels"] = arrays.narrowed(np.array([code_of[name] for name in contents.labels]))
    if contents.annotations:
        codes = [arrays.narrowed(each.codes) for each in contents.annotations]
        named["annotations"] = np.column_stack(codes)
    if isinstance(points, csr_array):
        return named | {"values": points.data, "indices": points.indices, "indptr": points.indptr}
    return named | {"points": points}


def _annotations(reader: arrays.Reader, values: dict[str, list[str]]) -> list[Annotation]:
    columns = reader.read("annotations").T if values else ()
    return [
        Annotation(name, values[name], codes.astype(np.int64))
        for name, codes in zip(values, columns, strict=True)
    ]


def _points(reader: arrays.Reader, n_features: int, rows: range) -> Points:
    if "points" in reader:
        return reader.read("points", slice(rows.start, rows.stop))
    indptr = reader.read("indptr", slice(rows.start, rows.stop + 1))
    entries = slice(int(indptr[0]), int(indptr[-1]))
    parts = reader.read("values", entries), reader.read("indices", entries), indptr - indptr[0]
    return csr_array(parts, shape=(len(rows), n_features))


def _reopen_gaps(reader: arrays.Reader, points: Points, first_row: int) -> None:
    """The array `gaps` has a bit for each stored value."""
    if isinstance(points, np.ndarray):
        values, first = points.reshape(-1), first_row * points.shape[1]
    else:
        values, first = points.data, int(reader.read("indptr", slice(first_row, first_row + 1))[0])
    bits = np.unpackbits(reader.read("gaps", slice(first // 8, (first + len(values)) // 8 + 1)))
    values[bits[first % 8 :][: len(values)].view(np.bool_)] = np.nan


def _decode(codes: Array, classes: list[str]) -> list[str]:
    labels: list[str] = np.array(classes, object)[codes].tolist()
    return labels
