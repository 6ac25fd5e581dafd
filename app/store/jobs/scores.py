"""What scoring jobs found. It is written a shard at a time, and read a block of rows at a time.

Each shard's blocks are a set of arrays. Releases before shards stored all of a job's blocks as one
set under the job's id, with its classes in the array `classes`.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import orjson
from sqlalchemy import Column, exists, select

from app.store.arrays import Array, VanishedError
from app.store.arrays.sets import ArraySets
from app.store.errors import ConflictError
from app.store.jobs import UNFINISHED
from app.store.sql.database import Database
from app.store.sql.tables import jobs, new_id, scorings, shard_scores, shards
from core.numerics.arrays import Floats, Ints, Mask

Classes = list[int] | list[str]

_SHARDS_REMOVED_AT_ONCE = 16
"""So that other writers on SQLite wait only briefly."""


class ScoreBlock(NamedTuple):
    """Consecutive rows. Block 7 of a set is stored as the arrays `rows.7`, `labels.7` and so on."""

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
    clusters: Ints | None = None
    """From a classifier that has named a cluster: the cluster whose name each row gets."""


class Scores:
    def __init__(self, database: Database, array_sets: ArraySets) -> None:
        self._database = database
        self._array_sets = array_sets

    def draft(self, job_id: str, blocks: Sequence[ScoreBlock]) -> str:
        """Store a shard's blocks, and return their set's id. `Shards.succeed` makes it last."""
        set_id = new_id("shard")
        with self._array_sets.draft(set_id, parent_id=job_id) as draft:
            draft.write({"n_blocks": np.array([len(blocks)])})
            for number, block in enumerate(blocks):
                draft.write({f"{name}.{number}": array for name, array in block._asdict().items()})
        return set_id

    def classes(self, job_id: str) -> Classes | None:
        """None if the job has no scores."""
        classes: Classes | None = self._of_success(job_id, scorings.c.classes)
        if classes is None:
            try:
                classes = orjson.loads(self._array_sets.reader(job_id).read("classes").data)
            except VanishedError:
                return None
        return classes

    def names(self, job_id: str) -> list[str | None]:
        """Of the model's clusters, when the job began. Empty if they were not recorded."""
        return self._of_success(job_id, scorings.c.names) or []

    def drift(self, job_id: str) -> dict[str, Any] | None:
        document: dict[str, Any] | None = self._of_success(job_id, scorings.c.drift)
        return document

    def blocks(self, job_id: str) -> Iterator[ScoreBlock]:
        """In row order. No connection is held between them, so a slow download costs nothing."""
        try:
            n_shards = self._of_success(job_id, scorings.c.n_shards)
            if n_shards is None:
                yield from self._blocks_of_set(job_id, needs="classes")
            for number in range(n_shards or 0):
                yield from self._blocks_of_shard(job_id, number)
        except VanishedError:
            raise ConflictError("The scores were deleted while being read.") from None

    def delete(self, job_id: str) -> None:
        """The scores vanish at once. If their removal is cut short, `remove_unwanted` ends it."""
        with self._database.write() as connection:
            if connection.execute(scorings.delete().where(scorings.c.job_id == job_id)).rowcount:
                marker = shards.insert().values(job_id=job_id, number=0, attempts=0, progress=0)
                connection.execute(marker)
        self._remove(job_id)

    def remove_unwanted(self) -> None:
        """A job that has ended but has a shard failed, was cancelled, or had its scores deleted."""
        has_ended = exists().where(jobs.c.id == shards.c.job_id, jobs.c.status.not_in(UNFINISHED))
        with self._database.read() as connection:
            job_ids = connection.scalars(select(shards.c.job_id).where(has_ended).distinct()).all()
        for job_id in job_ids:
            self._remove(job_id)

    def _remove(self, job_id: str) -> None:
        its_own = shard_scores.c.job_id == job_id
        some = select(shard_scores.c.number).where(its_own).limit(_SHARDS_REMOVED_AT_ONCE)
        forget = shard_scores.delete().where(its_own, shard_scores.c.number.in_(some))
        while True:
            with self._database.write() as connection:
                set_ids = connection.scalars(forget.returning(shard_scores.c.set_id)).all()
                for set_id in set_ids:
                    self._array_sets.discard(connection, set_id)
                if not set_ids:
                    for table in (scorings, shards):
                        connection.execute(table.delete().where(table.c.job_id == job_id))
                    break
            for set_id in set_ids:
                self._array_sets.purge(set_id)
        self._array_sets.purge(job_id)

    def _of_success(self, job_id: str, column: Column[Any]) -> Any:
        is_whole = scorings.c.n_done == scorings.c.n_shards
        with self._database.read() as connection:
            return connection.scalar(select(column).where(scorings.c.job_id == job_id, is_whole))

    def _blocks_of_shard(self, job_id: str, number: int) -> Iterator[ScoreBlock]:
        this = (shard_scores.c.job_id == job_id) & (shard_scores.c.number == number)
        with self._database.read() as connection:
            set_id = connection.scalar(select(shard_scores.c.set_id).where(this))
        if set_id is None:
            raise VanishedError
        yield from self._blocks_of_set(set_id, needs="n_blocks")

    def _blocks_of_set(self, set_id: str, needs: str) -> Iterator[ScoreBlock]:
        """A set may have no block, so it is by the array it `needs` that it is known to exist."""
        reader = self._array_sets.reader(set_id)
        if needs not in reader:
            raise VanishedError
        for number in count():
            stored = {f"{name}.{number}": name for name in ScoreBlock._fields}
            if not (found := reader.read_many(key for key in stored if key in reader)):
                return
            yield ScoreBlock(**{stored[key]: array for key, array in found.items()})
