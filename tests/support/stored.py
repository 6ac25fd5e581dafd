"""Sets of arrays for tests, and what is left of them."""

from sqlalchemy import func, select

from app.store.sql.tables import metadata


def write(store, owner_id, parent_id=None, *, keep=True, **named):
    with store.array_sets.draft(owner_id, parent_id) as draft:
        draft.write(named)
    if keep:
        with store.database.write() as connection:
            store.array_sets.keep(connection, owner_id)


def leftovers(store):
    """The tables that have rows, and the folders that have objects."""
    with store.database.read() as connection:
        tables = [
            name
            for name, table in metadata.tables.items()
            if connection.scalar(select(func.count()).select_from(table))
        ]
    return tables + (store.blobs.folders() if store.blobs else [])


def stored_rows(store):
    with store.database.read() as connection:
        counts = (select(func.count()).select_from(table) for table in metadata.tables.values())
        return sum(map(connection.scalar, counts))
