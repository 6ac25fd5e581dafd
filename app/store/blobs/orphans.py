"""Objects that the database knows nothing of. Only an operator can say that they are not needed."""

import re
from typing import NamedTuple

from sqlalchemy import select

from app.store.blobs import Blobs
from app.store.sql.database import Database
from app.store.sql.tables import array_sets

_FOLDER_NAME = re.compile(r"[a-z]+_[0-9a-f]{24}")
"""As `new_id` makes them. Any other folder is not a service's."""


class Orphan(NamedTuple):
    folder: str
    n_bytes: int
    modified_at: float


def find_orphans(database: Database, blobs: Blobs) -> list[Orphan]:
    # In this order: a row is written before its folder, so an upload in flight is always known.
    folders = list(filter(_FOLDER_NAME.fullmatch, blobs.folders()))
    with database.read() as connection:
        known = set(connection.scalars(select(array_sets.c.folder)))
    return [
        Orphan(folder, sum(each.size for each in found), max(each.modified_at for each in found))
        for folder in folders
        if folder not in known and (found := blobs.objects(folder))
    ]
