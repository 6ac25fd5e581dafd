"""The models that this process holds ready, so that /classify need not ask the database."""

import threading
from collections import OrderedDict
from dataclasses import dataclass

from starlette.concurrency import run_in_threadpool

from app.store.models import Models, StoredModel
from core.prediction import Predictor

REFRESH_SECONDS = 0.5
"""How soon a model deleted, or a name moved, through another replica is noticed here."""
MOST_MODELS = 1000
"""However small they are: each refresh names them all in one query."""


@dataclass(frozen=True)
class LoadedModel:
    stored: StoredModel
    predictor: Predictor
    nbytes: int

    @property
    def id(self) -> str:
        return self.stored.summary.id


class Predictors:
    """A cache by model id or name, bounded in bytes. The least recently used model goes first."""

    def __init__(self, models: Models, max_bytes: int) -> None:
        self._models = models
        self._max_bytes = max_bytes
        self._loaded: OrderedDict[str, LoadedModel] = OrderedDict()
        self._lock = threading.Lock()
        self._loading = threading.Lock()

    async def get(self, reference: str) -> LoadedModel:
        return self._cached(reference) or await run_in_threadpool(self.load, reference)

    def load(self, reference: str) -> LoadedModel:
        """Like `get`, for code that is already on a thread."""
        if loaded := self._cached(reference):
            return loaded
        with self._loading:  # A burst of requests for a cold model reads it only once.
            if loaded := self._cached(reference):
                return loaded
            stored = self._models.get(self._models.id_of(reference))
            predictor = Predictor(stored.model)
            loaded = LoadedModel(stored, predictor, predictor.nbytes)
            self._keep(reference, loaded)
            return loaded

    def refresh(self) -> None:
        """Drop every entry whose id or name no longer leads to the same model."""
        with self._lock:
            held = {reference: loaded.id for reference, loaded in self._loaded.items()}
        current = self._models.resolve(list(held)) if held else {}
        with self._lock:
            for reference, model_id in held.items():
                if current.get(reference) != model_id:
                    self._loaded.pop(reference, None)

    def _cached(self, reference: str) -> LoadedModel | None:
        with self._lock:
            if reference in self._loaded:
                self._loaded.move_to_end(reference)
            return self._loaded.get(reference)

    def _keep(self, reference: str, loaded: LoadedModel) -> None:
        with self._lock:
            room = self._max_bytes - loaded.nbytes
            held = sum(other.nbytes for other in self._loaded.values())
            while self._loaded and (held > room or len(self._loaded) >= MOST_MODELS):
                held -= self._loaded.popitem(last=False)[1].nbytes
            self._loaded[reference] = loaded
