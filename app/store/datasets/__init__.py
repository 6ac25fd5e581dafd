"""Datasets: a row that describes each one, and its arrays."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from sqlalchemy import ColumnElement, Connection, Row, select
from sqlalchemy.exc import IntegrityError

from app.matching.columns import Naming
from app.store.arrays import VanishedError
from app.store.arrays.reader import SetReader
from app.store.arrays.sets import ArraySets
from app.store.arrays.texts import CodedLabels, StoredTexts
from app.store.datasets.blocks import Block, BlockWriter, read_label_codes, read_points
from app.store.errors import ConflictError, NotFoundError, StoreError
from app.store.sql.database import Database
from app.store.sql.paging import Page, Record, read_page
from app.store.sql.tables import Now, datasets, new_id
from core.data.categories import UNKNOWN, Annotation
from core.numerics.arrays import Floats, Ints, Mask, Points
from core.recipe import Shape

Missing = Literal["median", "drop", "error"]
UNLABELLED = ""
ABANDONED_SECONDS = 600
"""A hidden dataset that nobody has touched for so long was left by a process that died."""
_VISIBLE = datasets.c.hidden_at.is_(None)
"""Earlier releases hid a dataset's row while they wrote or removed its arrays."""
_EXTENT = datasets.c["n_rows", "n_features"]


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


class UploadKey(NamedTuple):
    """An Idempotency-Key, and a digest of the content and the options that came with it."""

    key: str
    digest: str


class Datasets:
    def __init__(self, database: Database, array_sets: ArraySets) -> None:
        self._database = database
        self._array_sets = array_sets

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
        """Store a dataset that is in memory. `gaps` marks the values missing from the upload."""
        outline = replace(
            contents,
            label_column=label_column or contents.label_column,
            id_column=id_column or contents.id_column,
        )
        block = Block(
            contents.points,
            gaps,
            contents.labels,
            contents.row_ids,
            contents.source_rows,
            contents.annotations,
        )
        return self.add_blocks(
            outline,
            [block],
            n_bytes=contents.points.size * contents.points.dtype.itemsize,
            name=name,
            n_source_rows=n_source_rows,
            warnings=warnings,
        )

    def add_blocks(
        self,
        outline: Contents,
        blocks: Iterable[Block],
        *,
        n_bytes: int,
        name: str | None = None,
        n_source_rows: int | None = None,
        warnings: Sequence[str] = (),
        key: UploadKey | None = None,
    ) -> Dataset:
        """Store a dataset of about `n_bytes`, which appears whole or not at all.

        `outline` describes its columns, and any rows in it are ignored. If an upload with the
        same `key` gets there first, its dataset is the answer, and this one is not kept.
        """
        self._array_sets.require_room(n_bytes)
        dataset_id = new_id("ds")
        with self._array_sets.draft(dataset_id) as draft:
            writer = BlockWriter(draft)
            for block in blocks:
                writer.append(block)
            writer.finish()
            draft.write({"fill": outline.fill})
        row = datasets.insert().values(
            id=dataset_id,
            created_at=Now(),
            name=name,
            n_rows=writer.n_rows,
            n_features=outline.points.shape[1],
            n_values=writer.n_values,
            n_source_rows=n_source_rows or writer.n_rows,
            sparse=isinstance(outline.points, csr_array),
            features=outline.features,
            label_column=outline.label_column,
            id_column=outline.id_column,
            naming=outline.naming,
            left_out=list(outline.left_out),
            categories=outline.categories,
            annotations={each.name: list(each.values) for each in outline.annotations},
            missing=outline.missing,
            warnings=list(warnings),
            class_counts=writer.class_counts,
            idempotency_key=key and key.key,
            upload_digest=key and key.digest,
        )
        try:
            with self._database.write() as connection:
                connection.execute(row)
                self._array_sets.keep(connection, dataset_id)
        except BaseException as error:
            self._array_sets.abandon(dataset_id)
            if isinstance(error, IntegrityError) and key and (twin := self.replay(key)):
                return twin
            raise
        return self.get(dataset_id)

    def replay(self, key: UploadKey) -> Dataset | None:
        """The dataset that was uploaded with this key, if it is still there."""
        query = select(*Dataset.columns(datasets), datasets.c.upload_digest)
        with self._database.read() as connection:
            row = connection.execute(query.where(datasets.c.idempotency_key == key.key)).first()
        if row is not None and row.upload_digest != key.digest:
            raise ConflictError(
                f"This Idempotency-Key was used for {row.id}, which was uploaded with other "
                "content or options. Use a new key for each new dataset."
            )
        return None if row is None else Dataset.model_validate(row)

    def get(self, dataset_id: str) -> Dataset:
        with self._database.read() as connection:
            return Dataset.model_validate(_find(connection, dataset_id, *Dataset.columns(datasets)))

    def names(self, dataset_ids: Collection[str]) -> dict[str, str | None]:
        """The name of each of these datasets that is still there."""
        query = select(*datasets.c["id", "name"]).where(datasets.c.id.in_(dataset_ids), _VISIBLE)
        with self._database.read() as connection:
            return {row.id: row.name for row in connection.execute(query)}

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
        return self.row_reader(dataset_id, with_gaps=False)(rows)

    def rows_with_gaps(self, dataset_id: str, rows: slice) -> Points:
        """With NaN again where a missing value was filled."""
        return self.row_reader(dataset_id, with_gaps=True)(rows)

    def row_reader(
        self, dataset_id: str, *, with_gaps: bool, as_stored: bool = False
    ) -> Callable[[slice], Points]:
        """For many blocks, on any thread. They are in float64, unless they are `as_stored`."""
        with self._reading(dataset_id, *_EXTENT) as (row, reader):
            every_row, width = range(row.n_rows), row.n_features

        def read(rows: slice) -> Points:
            with _unless_deleted(dataset_id):
                wanted = every_row[rows]
                return read_points(reader, width, wanted, with_gaps=with_gaps, as_stored=as_stored)

        return read

    def annotation_codes(self, dataset_id: str, names: Sequence[str], rows: slice) -> Floats:
        """(rows, names): positions among each one's values, with NaN for a missing cell."""
        with self._reading(dataset_id, datasets.c.annotations) as (row, reader):
            columns = [list(row.annotations).index(name) for name in names]
            codes = reader.read("annotations", rows)[:, columns]
            return np.where(codes == UNKNOWN, np.nan, codes)

    def origins(
        self, dataset_id: str, rows: slice = slice(None)
    ) -> tuple[list[str] | None, Ints | None]:
        """`row_ids` and `source_rows` of these rows, without the points."""
        with self._reading(dataset_id, *_EXTENT) as (_, reader):
            row_ids = _row_ids(reader, dataset_id)
            return None if row_ids is None else row_ids[rows], reader.optional("source_rows", rows)

    def load(self, dataset_id: str) -> Contents:
        """For a fit: dense points have NaN for their gaps, and sparse ones keep their fill."""
        outline = self.outline(dataset_id)
        read = self.rows if isinstance(outline.points, csr_array) else self.rows_with_gaps
        return replace(
            outline,
            points=read(dataset_id, slice(None)),
            labels=None if outline.labels is None else outline.labels[:],
            row_ids=self.origins(dataset_id)[0],
            annotations=[
                each._replace(codes=each.codes.astype(np.int64)) for each in outline.annotations
            ],
        )

    def outline(self, dataset_id: str) -> Contents:
        """All but the points, in a few bytes for each row.

        `points` has no rows, but has the stored width, precision and sparsity. `labels` are
        `CodedLabels`, the annotations' codes are as narrow as can be, and `row_ids` are
        `StoredTexts`, which raise `NotFoundError` once the dataset is deleted.
        """
        with self._reading(dataset_id, datasets) as (row, reader):
            labels = None
            if classes := list(row.class_counts or ()):
                labels = CodedLabels(classes, read_label_codes(reader, len(classes)))
            codes = reader.read("annotations").T if row.annotations else ()
            described = zip(row.annotations.items(), codes, strict=True)
            return Contents(
                points=read_points(
                    reader, row.n_features, range(0), with_gaps=False, as_stored=True
                ),
                features=row.features,
                labels=labels,
                row_ids=_row_ids(reader, dataset_id),
                source_rows=reader.optional("source_rows"),
                missing=row.missing,
                fill=reader.optional("fill"),
                naming=row.naming,
                id_column=row.id_column,
                left_out=row.left_out or (),
                categories=row.categories,
                annotations=[Annotation(name, values, each) for (name, values), each in described],
                label_column=row.label_column,
            )

    def delete(self, dataset_id: str) -> None:
        if not self._delete(datasets.c.id == dataset_id, _VISIBLE):
            raise NotFoundError("dataset", dataset_id)

    def purge_abandoned(self) -> None:
        """Remove the hidden datasets that an earlier release left."""
        is_stale = datasets.c.hidden_at < Now() - ABANDONED_SECONDS
        with self._database.read() as connection:
            abandoned = connection.scalars(select(datasets.c.id).where(is_stale)).all()
        for dataset_id in abandoned:
            self._delete(datasets.c.id == dataset_id, is_stale)

    def _delete(self, *which: ColumnElement[bool]) -> bool:
        """False if there is no such dataset."""
        with self._database.write() as connection:
            dataset_id = connection.scalar(datasets.delete().where(*which).returning(datasets.c.id))
            if dataset_id is None:
                return False
            self._array_sets.discard(connection, dataset_id)
        with suppress(StoreError):  # It is gone for callers, and the sweeper will free its bytes.
            self._array_sets.purge(dataset_id)
        return True

    @contextmanager
    def _reading(
        self, dataset_id: str, *columns: Any
    ) -> Iterator[tuple[Row[*tuple[Any, ...]], SetReader]]:
        # In this order: if the row is there afterwards, no deletion hid an array from the reader.
        reader = self._array_sets.reader(dataset_id)
        with self._database.read() as connection:
            row = _find(connection, dataset_id, *columns)
        with _unless_deleted(dataset_id):
            yield row, reader


@contextmanager
def _unless_deleted(dataset_id: str) -> Iterator[None]:
    try:
        yield
    except VanishedError:
        raise NotFoundError("dataset", dataset_id) from None


def _row_ids(reader: SetReader, dataset_id: str) -> StoredTexts | None:
    gone = NotFoundError("dataset", dataset_id)
    return StoredTexts(reader, "row_ids", gone) if "row_ids" in reader else None


def _find(connection: Connection, dataset_id: str, *columns: Any) -> Row[*tuple[Any, ...]]:
    row = connection.execute(select(*columns).where(datasets.c.id == dataset_id, _VISIBLE)).first()
    if row is None:
        raise NotFoundError("dataset", dataset_id)
    return row
