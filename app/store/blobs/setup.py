"""What a process checks about the object storage as it starts."""

import logging

from sqlalchemy import select

from app.settings import Settings, SetupError
from app.store.blobs import Blobs, blobs_for
from app.store.errors import BlobMissingError, BlobsUnsetError, StoreError
from app.store.sql.database import Database
from app.store.sql.tables import extents

logger = logging.getLogger(__name__)


def prepare_blobs(settings: Settings, database: Database) -> None:
    """An outage does not stop the start, since models classify without the object storage."""
    with database.read() as connection:
        is_in_use = connection.scalar(select(extents.c.name).limit(1)) is not None
    if (blobs := blobs_for(settings)) is None:
        if is_in_use:
            raise SetupError(
                f"{BlobsUnsetError()} To do without object storage, set it once more and run "
                "`subspaced blobs move --back`."
            )
        return
    blobs.prepare(is_in_use=is_in_use)
    try:
        blobs.check()
        require_stored_objects(database, blobs)
    except BlobMissingError as error:
        logger.warning("%s", error)
    except StoreError:
        logger.warning(
            "Uploads and jobs must wait until SUBSPACED_BLOB_URL takes writes. Check that the "
            "bucket or folder exists, and the endpoint, region and credentials."
        )


def require_stored_objects(database: Database, blobs: Blobs) -> None:
    """Raise if the URL seems to name another place than the one where the data was stored."""
    with database.read() as connection:
        key = connection.scalar(select(extents.c.object_key).limit(1))
    if key:
        blobs.read(key, range(1))
