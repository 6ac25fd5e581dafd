"""What a fit made of each row: arrays of its model, written and read a block at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import Connection, select

from app.store import arrays
from app.store.arrays import Array
from app.store.arrays.drafts import draft_within
from app.store.arrays.reader import SetReader
from app.store.arrays.texts import StoredTexts, TextWriter
from app.store.errors import ConflictError, NotFoundError
from app.store.models import cluster_names
from app.store.sql.database import Database
from app.store.sql.tables import models
from core.numerics.arrays import Ints, Mask


@dataclass(frozen=True)
class Assignments:
    """It has its own row ids, so that it outlives the dataset."""

    labels: Array
    predicted: Array
    """Positions in `classes`; cluster ids where there are none."""
    classes: list[str] | None = None
    memberships: Mask | None = None
    """(rows, clusters), where clusters may overlap."""
    row_ids: Sequence[str] | None = None
    """Only iterated, so they need not all be in memory."""
    source_rows: Ints | None = None

    def insert(self, connection: Connection, model_id: str) -> None:
        columns = {
            "labels": arrays.narrowed(self.labels),
            "predicted": arrays.narrowed(self.predicted),
            "memberships": self.memberships,
            "source_rows": self.source_rows,
        }
        arrays.write(connection, model_id, columns)
        if self.row_ids is not None:
            with draft_within(connection, model_id) as draft:
                writer = TextWriter(draft, "row_ids")
                writer.append(self.row_ids)
                writer.finish()


class StoredAssignments:
    """Holds no connection between reads, so a slow download keeps none from others."""

    def __init__(self, database: Database, model_id: str) -> None:
        self._model_id = model_id
        self._reader = reader = SetReader(database, None, model_id)
        query = select(models.c.n_rows, models.c.document).where(models.c.id == model_id)
        with database.read() as connection:
            row = connection.execute(query).first()
            if row is None:
                raise NotFoundError("model", model_id)
            self.cluster_names = cluster_names.read(connection, model_id).names
        if "labels" not in reader:
            raise ConflictError(
                "This model was imported, so it has no assignments. "
                "Send its rows to /classify, or score a dataset with it."
            )
        self.n_rows: int = row.n_rows
        self.classes: list[str] | None = row.document["classes"]

    def __contains__(self, name: str) -> bool:
        return name in self._reader

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """Consecutive rows of `labels`, `predicted`, `memberships` or `source_rows`."""
        with self._unless_deleted():
            return self._reader.read(name, rows)

    def row_ids(self, rows: slice) -> list[str]:
        with self._unless_deleted():
            return self._row_ids[rows]

    @cached_property
    def _row_ids(self) -> StoredTexts:
        return StoredTexts(self._reader, "row_ids", NotFoundError("model", self._model_id))

    @contextmanager
    def _unless_deleted(self) -> Iterator[None]:
        try:
            yield
        except arrays.VanishedError:
            raise NotFoundError("model", self._model_id) from None
