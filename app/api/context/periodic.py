"""Work that an API process repeats in the background."""

import logging
import threading
from collections.abc import Callable
from typing import Self

from app.store.errors import StoreError

logger = logging.getLogger(__name__)


class PeriodicTask:
    """Calls `action` on a thread of its own, every `seconds` and on `run_now`."""

    def __init__(self, action: Callable[[], None], seconds: float) -> None:
        self._action = action
        self._seconds = seconds
        self._due = threading.Event()
        self._stopped = False
        self._thread = threading.Thread(target=self._repeat, name="periodic", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self.run_now()
        self._thread.join(1)

    def run_now(self) -> None:
        self._due.set()

    def _repeat(self) -> None:
        while not self._stopped:
            try:
                self._action()
            except StoreError as error:
                logger.debug("Background work must wait: %s", error)
            except Exception:
                logger.exception("Background work failed, and will be tried again")
            self._due.wait(self._seconds)
            self._due.clear()
