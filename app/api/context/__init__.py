"""What the routes of one API process share."""

import threading
from typing import Annotated

from fastapi import Depends, Request

from app.api.bodies import limits_of
from app.api.context.long_polls import LongPolls
from app.api.context.metrics import Metrics
from app.api.context.predictors import Predictors
from app.api.context.sweeper import BlobWatcher, Dispatcher
from app.api.parsers.pool import Parsers
from app.settings import Settings
from app.store import Store

CONCURRENT_UPLOADS = 2
"""Parsed at once. Each can take twice its dataset's size in memory, and a core."""
CONCURRENT_BATCHES = 4
"""Large bodies to /classify, parsed at once. They have a pool apart, so no upload holds them up."""


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.limits = limits_of(settings)
        self.stopping = threading.Event()
        self.store = Store(settings)
        self.metrics = Metrics(self.store.database)
        self.predictors = Predictors(self.store.models, settings.model_cache_bytes)
        self.long_polls = LongPolls(self.store.jobs, self.stopping)
        self.dispatcher = (
            Dispatcher(self.store, settings.broker_url, settings.broker_ca_file)
            if settings.broker_url
            else None
        )
        self.blob_watcher = BlobWatcher(self.store.blobs) if self.store.blobs else None
        self.uploads = Parsers(settings, CONCURRENT_UPLOADS)
        self.batches = Parsers(settings, CONCURRENT_BATCHES)


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _context(request: Request) -> Context:
    """Async, or FastAPI would run it on a thread."""
    return context_of(request)


Service = Annotated[Context, Depends(_context)]
