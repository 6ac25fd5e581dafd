"""Brings a database up to date, safely when several processes start at once."""

import time
from importlib.resources import files
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from filelock import FileLock
from sqlalchemy import Connection, func, select

from app.settings import Settings, SetupError
from app.store.blobs.setup import prepare_blobs
from app.store.errors import DiskFullError, UnavailableError
from app.store.sql.database import Database

_ADVISORY_LOCK = int.from_bytes(b"subspace")
PATIENCE_SECONDS = 15
"""How long PostgreSQL may take to come up when it is started together with the service."""


def migrate(settings: Settings) -> None:
    database = Database(settings.database)
    try:
        if database.file:
            _migrate_sqlite(database, database.file)
        else:
            _migrate_postgresql(database)
        prepare_blobs(settings, database)
    except (UnavailableError, DiskFullError, OSError) as error:
        cause = getattr(error.__cause__, "orig", error)
        raise SetupError(
            f"Cannot open the database {settings.database.set(query={})}: {cause}. "
            "Check SUBSPACED_DATABASE_URL and SUBSPACED_DATA_DIR."
        ) from error
    except CommandError as error:
        raise SetupError(
            f"The database was made by a newer subspaced, or by another program ({error}). "
            "Upgrade subspaced, or restore a backup made with this version."
        ) from error
    finally:
        database.engine.dispose()


def _migrate_sqlite(database: Database, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with FileLock(f"{file}.lock"):
        with database.alone() as connection:
            # Both stay with the file. The first takes effect only on a new one.
            connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        with database.write() as connection:
            _upgrade(connection)


def _migrate_postgresql(database: Database) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not database.is_up() and time.monotonic() < deadline:
        time.sleep(1)
    with database.write() as connection:
        connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        _upgrade(connection)


def _upgrade(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
