"""Run by Alembic: on the service's own connection, or from the `alembic` command."""

from alembic import context
from sqlalchemy import Connection

from app.settings import load_settings
from app.store.sql.database import Database
from app.store.sql.tables import metadata


def run(connection: Connection) -> None:
    # Batch mode, because SQLite alters a table by copying it.
    context.configure(connection, target_metadata=metadata, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with Database(load_settings().database).write() as opened:
        run(opened)
