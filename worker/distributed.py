"""The Celery worker that `subspaced worker` becomes. Its arguments go to Celery."""

import ctypes
import logging
import sys
from contextlib import suppress
from functools import cache
from multiprocessing.sharedctypes import RawValue

from celery import Celery, signals

from app.broker import TASK, create_celery
from app.runtime.allocator import reuse_freed_memory
from app.runtime.logs import configure_logging
from app.runtime.warm_up import prepare_process
from app.settings import Settings, load_settings
from app.store import Store
from app.store.errors import StoreError
from worker.runner import Runner

logger = logging.getLogger(__name__)


def create_worker(settings: Settings) -> Celery:
    assert settings.broker_url is not None
    celery = create_celery(settings.broker_url, settings.broker_ca_file)
    # Celery's parent hears SIGTERM, but jobs run in its forked children: they share this flag.
    stopping = RawValue(ctypes.c_bool)

    @cache
    def runner() -> Runner:
        """Made in the child, because connections do not survive a fork."""
        return Runner(settings, Store(settings), lambda: stopping.value)

    def run_job(job_id: str) -> None:
        """A job has one message, and then one for each of its shards."""
        if stopping.value:
            return
        with suppress(StoreError):  # It goes on waiting, and the sweeper sends it again.
            store = runner().store
            if lease := store.shards.claim(job_id) or store.leases.claim(job_id):
                runner().run(lease)

    def stop(**_: object) -> None:
        stopping.value = True

    celery.task(run_job, name=TASK)
    signals.worker_shutting_down.connect(stop, weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # Leave our logging as it is.
    signals.worker_ready.connect(lambda **_: logger.info("Waiting for jobs"), weak=False)
    return celery


def main() -> None:
    settings = load_settings()
    configure_logging(settings)
    reuse_freed_memory()
    prepare_process(settings)  # Before the fork: Celery kills a child that takes over 4 s to start.
    alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    create_worker(settings).start(["--quiet", "worker", *alone, *sys.argv[1:]])


if __name__ == "__main__":
    main()
