"""The two clients: the same routes, with and without an event loop."""

from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpx

from subspaced.routes.classify import ClassifyRoutes
from subspaced.routes.datasets import DatasetRoutes
from subspaced.routes.inference import InferenceRoutes
from subspaced.routes.jobs import JobRoutes
from subspaced.routes.service import ServiceRoutes
from subspaced.runtimes import Asyncio, Blocking, finish
from subspaced.session import Session

P = ParamSpec("P")
T = TypeVar("T")

URL = "http://127.0.0.1:8000"
TIMEOUT = httpx.Timeout(600, connect=10)
"""A large upload is answered only once it has been parsed."""
RETRIES = 6
"""With no `Retry-After`, their pauses add up to between 15 and 30 s: time for a restart."""


class _AllRoutes(DatasetRoutes, JobRoutes, ClassifyRoutes, InferenceRoutes, ServiceRoutes):
    def __init__(self, session: Session) -> None:
        self._session = session


class AsyncClient(_AllRoutes):
    """`Client` for asyncio: await its methods, and go through its lists with `async for`."""

    def __init__(
        self, url: str = URL, api_key: str | None = None, *, retries: int = RETRIES, **options: Any
    ) -> None:
        self._runtime = Asyncio(httpx.AsyncClient(base_url=url, **{"timeout": TIMEOUT, **options}))
        super().__init__(Session(self._runtime, retries))
        _authorize(self.http, api_key)

    @property
    def http(self) -> httpx.AsyncClient:
        return self._runtime.http

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._runtime.close()


def _blocking(
    method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    @wraps(method)
    def call(client: "Client", /, *arguments: P.args, **options: P.kwargs) -> T:
        return finish(method(client._routes, *arguments, **options))

    return call


def _listing(
    method: Callable[Concatenate[Any, P], AsyncIterator[T]],
) -> Callable[Concatenate["Client", P], Iterator[T]]:
    async def following(items: AsyncIterator[T]) -> T | None:
        return await anext(items, None)

    @wraps(method)
    def iterate(client: "Client", /, *arguments: P.args, **options: P.kwargs) -> Iterator[T]:
        items = method(client._routes, *arguments, **options)
        while (item := finish(following(items))) is not None:
            yield item

    return iterate


class Client:
    """Wherever a method takes a `model`, that is its id or a name. `options` go to httpx.

    A request is sent up to `retries` more times if the service is busy or the connection drops.
    """

    def __init__(
        self, url: str = URL, api_key: str | None = None, *, retries: int = RETRIES, **options: Any
    ) -> None:
        self.http = httpx.Client(base_url=url, **{"timeout": TIMEOUT, **options})
        self.retries = retries
        _authorize(self.http, api_key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.http.close()

    @property
    def _routes(self) -> _AllRoutes:
        return _AllRoutes(Session(Blocking(self.http), self.retries))

    upload = _blocking(_AllRoutes.upload)
    preview = _blocking(_AllRoutes.preview)
    datasets = _listing(_AllRoutes.datasets)
    dataset = _blocking(_AllRoutes.dataset)
    rows = _blocking(_AllRoutes.rows)
    delete_dataset = _blocking(_AllRoutes.delete_dataset)

    submit = _blocking(_AllRoutes.submit)
    submit_scoring = _blocking(_AllRoutes.submit_scoring)
    wait = _blocking(_AllRoutes.wait)
    fit = _blocking(_AllRoutes.fit)
    job = _blocking(_AllRoutes.job)
    jobs = _listing(_AllRoutes.jobs)
    cancel = _blocking(_AllRoutes.cancel)
    scores = _blocking(_AllRoutes.scores)
    save_scores = _blocking(_AllRoutes.save_scores)
    drift = _blocking(_AllRoutes.drift)
    delete_scores = _blocking(_AllRoutes.delete_scores)

    models = _listing(_AllRoutes.models)
    model = _blocking(_AllRoutes.model)
    cluster = _blocking(_AllRoutes.cluster)
    name_cluster = _blocking(_AllRoutes.name_cluster)
    assignments = _blocking(_AllRoutes.assignments)
    delete_model = _blocking(_AllRoutes.delete_model)
    set_name = _blocking(_AllRoutes.set_name)
    names = _listing(_AllRoutes.names)
    name = _blocking(_AllRoutes.name)
    delete_name = _blocking(_AllRoutes.delete_name)
    save_assignments = _blocking(_AllRoutes.save_assignments)
    save_report = _blocking(_AllRoutes.save_report)
    save_model = _blocking(_AllRoutes.save_model)
    import_model = _blocking(_AllRoutes.import_model)

    classify = _blocking(_AllRoutes.classify)
    classify_arrays = _blocking(_AllRoutes.classify_arrays)
    signature = _blocking(_AllRoutes.signature)

    infer = _blocking(_AllRoutes.infer)
    inference_metadata = _blocking(_AllRoutes.inference_metadata)
    inference_live = _blocking(_AllRoutes.inference_live)
    inference_ready = _blocking(_AllRoutes.inference_ready)

    health = _blocking(_AllRoutes.health)
    readiness = _blocking(_AllRoutes.readiness)
    metrics = _blocking(_AllRoutes.metrics)
    front_page = _blocking(_AllRoutes.front_page)


def _authorize(http: httpx.Client | httpx.AsyncClient, api_key: str | None) -> None:
    if api_key:
        http.headers["Authorization"] = f"Bearer {api_key}"
