"""Puts right what crashes leave behind. Every API process sweeps; any number may at once."""

import logging
import time
from contextlib import suppress
from pathlib import Path

from app.broker import BrokerDownError, Publisher
from app.store import Store
from app.store.arrays.sets import ABANDONED_SECONDS
from app.store.blobs import Blobs

logger = logging.getLogger(__name__)

SWEEP_SECONDS = 1.0
"""A small part of a lease, so that an expired one is noticed promptly."""
TIDY_SECONDS = 60.0
"""What is tidied has been abandoned for many minutes, so there is no hurry."""
WATCH_SECONDS = 2.0
"""Between requests to the object storage, each of which costs a little money."""
_SPOOL_SECONDS = 6 * ABANDONED_SECONDS
"""A spooled upload may wait for its turn to be parsed, untouched, but not for this long."""


def reclaim_jobs(store: Store) -> None:
    for job in store.leases.reclaim_expired() + store.shards.reclaim_expired():
        logger.warning("Job %s lost its worker on attempt %d: %s", job.id, job.attempts, job.status)


def remove_abandoned_uploads(store: Store, spool_dir: Path) -> None:
    for path in spool_dir.glob("upload-*"):
        with suppress(FileNotFoundError):
            if path.stat().st_mtime < time.time() - _SPOOL_SECONDS:
                path.unlink()
    store.datasets.purge_abandoned()
    store.array_sets.sweep()


class BlobWatcher:
    """Asks the object storage in the background, so that a probe never waits for one that hangs."""

    def __init__(self, blobs: Blobs) -> None:
        self._blobs = blobs
        self.is_up = True
        """As of the last round."""

    def watch(self) -> None:
        was_up, self.is_up = self.is_up, self._blobs.is_up()
        if self.is_up and not was_up:
            logger.info("The object storage is answering again")


class Dispatcher:
    """Sends Celery a message for each waiting job or shard that lacks one, new or stranded."""

    def __init__(self, store: Store, broker_url: str, ca_file: Path | None = None) -> None:
        self._queues = store.jobs, store.shards
        self._publisher = Publisher(broker_url, ca_file)
        self.broker_is_up: bool | None = None
        """As of the last round; None before the first."""

    def dispatch(self) -> None:
        try:
            depth = self._publisher.depth()
            self.broker_is_up = True
            for queue in self._queues:
                for job_id in queue.take_unpublished(depth):
                    self._publisher.publish(job_id)
        except BrokerDownError as error:
            if self.broker_is_up is not False:
                logger.warning("The broker is not answering, so jobs will wait: %s", error)
            self.broker_is_up = False

    def close(self) -> None:
        self._publisher.close()
