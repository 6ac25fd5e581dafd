"""The commands that look after the object storage. They take the service's own settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from app.runtime.logs import configure_logging
from app.settings import MIB, SetupError, load_settings

if TYPE_CHECKING:
    from app.store.blobs import Blobs
    from app.store.sql.database import Database

commands = typer.Typer(
    help="Look after the object storage at SUBSPACED_BLOB_URL.", no_args_is_help=True
)


@commands.command()
def move(
    back: Annotated[bool, typer.Option("--back", help="Move them into the database.")] = False,
) -> None:
    """Move datasets and scores from the database to the object storage.

    The service may run meanwhile, with the same SUBSPACED_BLOB_URL.
    A move that was stopped goes on when it is run again.
    """
    from app.store.arrays.moving import Mover
    from app.store.blobs.setup import require_stored_objects

    with _opened() as (database, blobs):
        require_stored_objects(database, blobs)
        mover, n_bytes = Mover(database, blobs), 0
        for moved in mover.to_database() if back else mover.to_blobs():
            typer.echo(f"{moved.owner_id}  {_size(moved.n_bytes)}")
            n_bytes += moved.n_bytes
    typer.echo(f"Moved {_size(n_bytes)} to the {'database' if back else 'object storage'}.")


@commands.command()
def orphans(
    delete: Annotated[bool, typer.Option("--delete", help="Delete them, after asking.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """List the objects that this database does not know, such as those made after its backup."""
    from app.store.blobs.orphans import find_orphans

    with _opened() as (database, blobs):
        found = find_orphans(database, blobs)
        for folder, n_bytes, modified_at in found:
            written = datetime.fromtimestamp(modified_at, UTC)
            typer.echo(f"{folder}  {written:%Y-%m-%d %H:%M} UTC  {_size(n_bytes)}")
        total = _size(sum(orphan.n_bytes for orphan in found))
        typer.echo(f"Folders unknown to this database: {len(found):,}, with {total}.")
        if not (delete and found):
            return
        if not yes:
            question = "If another database uses this URL, they may be its data. Delete them?"
            typer.confirm(question, abort=True)
        for orphan in found:
            blobs.delete_folder(orphan.folder)
        typer.echo("Deleted.")


@contextmanager
def _opened() -> Iterator[tuple["Database", "Blobs"]]:
    from app.store.blobs import blobs_for
    from app.store.errors import BlobsUnavailableError, StoreError
    from app.store.schema import migrate
    from app.store.sql.database import Database

    settings = load_settings()
    configure_logging(settings)
    if (blobs := blobs_for(settings)) is None:
        raise SetupError("Set SUBSPACED_BLOB_URL, as it is set for the service.")
    database = Database(settings.database, sync_commits=settings.sync_commits)
    try:
        if not database.has_tables():  # To a new database, every object would be an orphan.
            raise SetupError(
                f"There is no service's database at {settings.database.set(query={})}. Set "
                "SUBSPACED_DATABASE_URL or SUBSPACED_DATA_DIR, as they are set for the service."
            )
        migrate(settings)
        yield database, blobs
    except BlobsUnavailableError as error:
        raise SetupError(
            f"Cannot use SUBSPACED_BLOB_URL: {error.cause}. Nothing is lost: run this again."
        ) from None
    except StoreError as error:
        raise SetupError(str(error)) from None
    finally:
        database.engine.dispose()


def _size(n_bytes: int) -> str:
    return f"{n_bytes / MIB:,.1f} MiB"
