"""The worker that `serve` starts when there is no broker. It claims from the jobs table."""

import signal
import threading
from contextlib import suppress

from app.runtime.allocator import reuse_freed_memory
from app.runtime.children import announce_ready, stop_with_parent
from app.runtime.logs import configure_logging
from app.runtime.warm_up import prepare_process
from app.settings import load_settings
from app.store import Store
from app.store.errors import StoreError
from app.store.sql.notifier import POLL_SECONDS, QUEUED
from worker.runner import Runner


def work(runner: Runner) -> None:
    """Run shards and jobs, oldest first, until the runner is told to stop."""
    queued = threading.Event()

    def hear(message: str) -> None:
        if message == QUEUED:
            queued.set()

    with runner.store.notifier.listening(hear):
        while not runner.stopping():
            queued.clear()
            with suppress(StoreError):
                if lease := runner.store.shards.claim() or runner.store.leases.claim_oldest():
                    runner.run(lease)
                    continue
            queued.wait(POLL_SECONDS / 2)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for `serve`, which then stops us.
    stop_with_parent()
    settings = load_settings()
    configure_logging(settings)
    reuse_freed_memory()
    prepare_process(settings)
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    runner = Runner(settings, Store(settings), stopping.is_set)
    announce_ready()
    work(runner)


if __name__ == "__main__":
    main()
