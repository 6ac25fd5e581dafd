"""What scoring jobs found. It is written and read a block of rows at a time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import orjson
from sqlalchemy import Connection

from app.store import arrays
from app.store.arrays import Array
from app.store.database import Database
from app.store.errors import ConflictError
from app.store.tables import jobs
from core.arrays import Floats, Ints, Mask

Classes = list[int] | list[str]


class ScoreBlock(NamedTuple):
    """Consecutive rows. Block 7 is stored as the arrays `rows.7`, `labels.7` and so on."""

    rows: Ints
    """Each row's position in the upload."""
    labels: Ints
    """Positions in the classes."""
    posteriors: Floats
    log_density: Floats
    outlier: Mask
    row_ids: Array
    """As `arrays.pack_texts` gives them: an empty list if the dataset had none."""
    typicality: Floats | None = None
    """None from a model of format 1, and in scores that were stored before it existed."""

    def arrays(self) -> dict[str, Array]:
        return {name: array for name, array in self._asdict().items() if array is not None}


_ALWAYS_STORED = [name for name in ScoreBlock._fields if name != "typicality"]


def insert_scores(
    connection: Connection,
    job_id: str,
    classes: Classes,
    blocks: Iterable[ScoreBlock],
    warnings: Sequence[str] = (),
) -> None:
    """Store them in the caller's transaction, with all it takes to outlive model and dataset."""
    arrays.write(connection, job_id, {"classes": np.frombuffer(orjson.dumps(classes), np.uint8)})
    connection.execute(jobs.update().where(jobs.c.id == job_id).values(warnings=list(warnings)))
    for number, block in enumerate(blocks):
        named = {f"{name}.{number}": array for name, array in block.arrays().items()}
        arrays.write(connection, job_id, named)


class Scores:
    def __init__(self, database: Database) -> None:
        self._database = database

    def classes(self, job_id: str) -> Classes | None:
        """None if the job has no scores."""
        with self._database.read() as connection:
            try:
                packed = arrays.Reader(connection, job_id).read("classes")
            except arrays.VanishedError:
                return None
        classes: Classes = orjson.loads(packed.data)
        return classes

    def blocks(self, job_id: str) -> Iterator[ScoreBlock]:
        """No connection is held between blocks, so a slow download costs the pool nothing."""
        for number in count():
            with self._database.read() as connection:
                reader = arrays.Reader(connection, job_id)
                if "classes" in reader and f"rows.{number}" not in reader:
                    return
                try:
                    parts = [reader.read(f"{name}.{number}") for name in _ALWAYS_STORED]
                    typicality = reader.optional(f"typicality.{number}")
                except arrays.VanishedError:
                    raise ConflictError("The scores were deleted while being read.") from None
            yield ScoreBlock._make([*parts, typicality])

    def delete(self, job_id: str) -> None:
        with self._database.write() as connection:
            arrays.delete(connection, job_id)
        self._database.shrink()
