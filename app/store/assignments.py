"""What a fit made of each row: arrays of its model, written and read a block at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection, select

from app.store import arrays, cluster_names
from app.store.arrays import Array
from app.store.database import Database
from app.store.errors import ConflictError, NotFoundError
from app.store.tables import models
from core.arrays import Ints, Mask

ID_BLOCK_ROWS = 2**16
"""Part of the stored format: the array `row_ids_3` holds the fourth block of this many ids."""
_ALL_IDS = "row_ids"
"""Where a model stored under schema 0001 or 0002 has them."""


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
    """Only ever sliced, so they need not all be in memory."""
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
            for block, start in enumerate(range(0, len(self.labels), ID_BLOCK_ROWS)):
                packed = arrays.pack_texts(self.row_ids[start : start + ID_BLOCK_ROWS])
                arrays.write(connection, model_id, {_id_block(block): packed})


class StoredAssignments:
    """Holds no connection between reads, so a slow download keeps none from others."""

    def __init__(self, database: Database, model_id: str) -> None:
        self._database = database
        self._model_id = model_id
        self._last_ids: dict[str, list[str]] = {}
        query = select(models.c.n_rows, models.c.document).where(models.c.id == model_id)
        with self._reading() as (connection, reader):
            row = connection.execute(query).first()
            if row is None:
                raise NotFoundError("model", model_id)
            if "labels" not in reader:
                raise ConflictError(
                    "This model was imported, so it has no assignments. "
                    "Send its rows to /classify, or score a dataset with it."
                )
            self.n_rows: int = row.n_rows
            self.classes: list[str] | None = row.document["classes"]
            self.cluster_names = cluster_names.read(connection, model_id).names
            self.has_memberships = "memberships" in reader
            self.has_source_rows = "source_rows" in reader
            self._ids_in_one_array = _ALL_IDS in reader
            self.has_row_ids = self._ids_in_one_array or _id_block(0) in reader

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """Consecutive rows of `labels`, `predicted`, `memberships` or `source_rows`."""
        with self._reading() as (_, reader):
            return reader.read(name, rows)

    def row_ids(self, rows: slice) -> list[str]:
        if self._ids_in_one_array:
            return self._ids(_ALL_IDS)[rows]
        wanted, found = range(self.n_rows)[rows], []
        for first in range(wanted.start - wanted.start % ID_BLOCK_ROWS, wanted.stop, ID_BLOCK_ROWS):
            ids = self._ids(_id_block(first // ID_BLOCK_ROWS))
            found += ids[max(wanted.start - first, 0) : wanted.stop - first]
        return found

    def _ids(self, name: str) -> list[str]:
        if name not in self._last_ids:
            self._last_ids = {name: arrays.unpack_texts(self.read(name))}
        return self._last_ids[name]

    @contextmanager
    def _reading(self) -> Iterator[tuple[Connection, arrays.Reader]]:
        with self._database.read() as connection:
            try:
                yield connection, arrays.Reader(connection, self._model_id)
            except arrays.VanishedError:
                raise NotFoundError("model", self._model_id) from None


def _id_block(number: int) -> str:
    return f"row_ids_{number}"
