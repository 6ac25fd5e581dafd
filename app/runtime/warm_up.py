"""What a process does before it takes work, so that its first task is as quick as any other."""

import gc

from app.settings import Settings
from core.numerics import parallel
from core.training import warm_up


def prepare_process(settings: Settings) -> None:
    parallel.configure(settings.threads)
    if settings.warm_up:
        warm_up()
    gc.collect()
    gc.freeze()  # A full collection would otherwise pause the work to walk every library's objects.
