"""The models that this process holds ready, so that /classify need not ask the database."""

import threading
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, replace

from starlette.concurrency import run_in_threadpool

from app.store.errors import NotFoundError
from app.store.models import Models, Resolution, StoredModel
from core.prediction import Predictor
from core.refits.cluster_names import ClusterNamer

REFRESH_SECONDS = 0.5
"""How soon a model deleted, a name moved or a cluster named through another replica shows here."""
MOST_MODELS = 1000
"""However small they are: each refresh names them all in one query."""


@dataclass(frozen=True)
class LoadedModel:
    stored: StoredModel
    predictor: Predictor
    namer: ClusterNamer
    nbytes: int
    name: str | None
    """The name that it was asked for by; for an id, its first name, if it has one."""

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
        self._refreshing = threading.Lock()

    async def get(self, reference: str) -> LoadedModel:
        return self._cached(reference) or await run_in_threadpool(self.load, reference)

    def load(self, reference: str) -> LoadedModel:
        """Like `get`, for code that is already on a thread."""
        if loaded := self._cached(reference):
            return loaded
        with self._loading:  # A burst of requests for a cold model reads it only once.
            if loaded := self._cached(reference):
                return loaded
            resolution = self._models.resolutions([reference]).get(reference)
            if resolution is None:
                raise NotFoundError("model", reference)
            loaded = self._held(resolution.model_id) or self._read(resolution.model_id)
            loaded = self._brought_up_to(resolution, loaded)
            self._keep(reference, loaded)
            return loaded

    def refresh(self) -> None:
        """Drop each entry whose id or name no longer leads to its model, and update the names."""
        with self._refreshing:  # Or an earlier refresh might undo a later one.
            with self._lock:
                held = dict(self._loaded)
            resolutions = self._models.resolutions(list(held)) if held else {}
            for reference, loaded in held.items():
                resolution, current = resolutions.get(reference), None
                if resolution and resolution.model_id == loaded.id:
                    with suppress(NotFoundError):
                        current = self._brought_up_to(resolution, loaded)
                with self._lock:
                    if current is None:
                        self._loaded.pop(reference, None)
                    elif self._loaded.get(reference) is loaded:
                        self._loaded[reference] = current

    def _read(self, model_id: str) -> LoadedModel:
        stored = self._models.get(model_id)
        predictor = Predictor(stored.model)
        namer = ClusterNamer(predictor, [cluster.name for cluster in stored.model.clusters])
        return LoadedModel(stored, predictor, namer, predictor.nbytes, None)

    def _brought_up_to(self, resolution: Resolution, loaded: LoadedModel) -> LoadedModel:
        if resolution.revision > loaded.stored.revision:
            current = self._models.revised_names(loaded.id)
            namer = ClusterNamer(loaded.predictor, current.names)
            loaded = replace(loaded, stored=loaded.stored.renamed(current), namer=namer)
        return loaded if loaded.name == resolution.name else replace(loaded, name=resolution.name)

    def _held(self, model_id: str) -> LoadedModel | None:
        """The model, if it is here under any id or name."""
        with self._lock:
            return next((each for each in self._loaded.values() if each.id == model_id), None)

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
