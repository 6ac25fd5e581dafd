"""One method for each thing that a caller does."""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
from numpy.typing import ArrayLike

from app.answers import Classified, RowAssignments
from app.client.bodies import body_of
from app.client.records import Dataset, Job, Model, ModelSummary

File = str | PathLike[str]
Rows = Sequence[Mapping[str, Any]] | Sequence[Sequence[Any]]

TIMEOUT = httpx.Timeout(600, connect=10)
"""A large upload is answered only once it has been parsed."""
_WAIT_SECONDS = 30
_WATCH_SECONDS = 0.25
_PAGE = 1000


class ServiceError(Exception):
    """The service refused a request. The text names the cause and the remedy."""

    def __init__(self, response: httpx.Response) -> None:
        try:
            detail = response.json()["detail"]
        except (ValueError, LookupError, TypeError):  # From a proxy, or from some other service.
            detail = f"The server answered {response.status_code} {response.reason_phrase}."
        super().__init__(detail)
        self.status = response.status_code
        self.request_id: str | None = response.headers.get("x-request-id")


class JobError(Exception):
    """A job failed, or was cancelled."""

    def __init__(self, job: Job) -> None:
        super().__init__(job.error or f"The job was {job.status}.")
        self.job = job


class Client:
    """Wherever a method takes a `model`, that is its id or a name. `options` go to httpx."""

    def __init__(
        self, url: str = "http://127.0.0.1:8000", api_key: str | None = None, **options: Any
    ) -> None:
        self.http = httpx.Client(base_url=url, **{"timeout": TIMEOUT, **options})
        if api_key:
            self.http.headers["Authorization"] = f"Bearer {api_key}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.http.close()

    def upload(self, data: File | ArrayLike | Rows, **options: Any) -> Dataset:
        """Store a file, an array or rows. `options` are the query of POST /datasets."""
        with body_of(data) as body:
            return Dataset(**self._call("POST", "/datasets", params=_given(options), **body))

    def delete_dataset(self, dataset_id: str) -> None:
        self._call("DELETE", _path("datasets", dataset_id))

    def submit(self, dataset_id: str, algorithm: str | None = None, **spec: Any) -> Job:
        """Queue a fit. `spec` may have `params`, `seed`, `scale` and `density`."""
        body = _given({"dataset_id": dataset_id, "algorithm": algorithm, **spec})
        return Job(**self._call("POST", "/jobs", json=body))

    def submit_scoring(self, model: str, dataset_id: str) -> Job:
        path = _path("models", model, "score")
        return Job(**self._call("POST", path, json={"dataset_id": dataset_id}))

    def wait(self, job_id: str, watch: Callable[[Job], object] | None = None) -> Job:
        """The job once it has succeeded, or `JobError`. `watch` sees it a few times a second."""
        query = {"wait": _WATCH_SECONDS if watch else _WAIT_SECONDS}
        while True:
            job = Job(**self._call("GET", _path("jobs", job_id), params=query))
            if watch:
                watch(job)
            if job.status == "succeeded":
                return job
            if job.finished_at:
                raise JobError(job)

    def cancel(self, job_id: str) -> Job:
        return Job(**self._call("POST", _path("jobs", job_id, "cancel")))

    def fit(self, dataset_id: str, algorithm: str | None = None, **spec: Any) -> Model:
        """Submit, wait, and fetch the model."""
        return self.model(str(self.wait(self.submit(dataset_id, algorithm, **spec).id).model_id))

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        """Newest first."""
        return (Job(**item) for item in self._items("/jobs", status=status))

    def models(self) -> Iterator[ModelSummary]:
        """Newest first."""
        return (ModelSummary(**item) for item in self._items("/models"))

    def model(self, model: str) -> Model:
        return Model(**self._call("GET", _path("models", model)))

    def assignments(self, model: str) -> RowAssignments:
        return RowAssignments(**self._call("GET", _path("models", model, "assignments")))

    def set_name(self, name: str, model: str) -> None:
        self._call("PUT", _path("names", name), json={"model_id": model})

    def delete_model(self, model: str) -> None:
        self._call("DELETE", _path("models", model))

    def import_model(self, file: File) -> ModelSummary:
        with body_of(file) as body:
            return ModelSummary(**self._call("POST", "/models", **body))

    def classify(self, model: str, points: File | ArrayLike | Rows, **options: Any) -> Classified:
        """Classify a file, an array or a list of rows. `options` are those of POST /classify."""
        fields = _given({"model_id": model, **options})
        with body_of(points) as body:
            return Classified(**self._call("POST", "/classify", params=fields, **body))

    def save_assignments(self, model: str, file: File) -> None:
        """As CSV."""
        self._download(_path("models", model, "assignments"), file, format="csv")

    def save_report(self, model: str, file: File) -> None:
        self._download(_path("models", model, "report"), file)

    def save_model(self, model: str, file: File) -> None:
        """As the file that `import_model` takes."""
        self._download(_path("models", model, "export"), file)

    def save_scores(self, job_id: str, file: File) -> None:
        """As Parquet if the file's name ends in .parquet, and otherwise as CSV."""
        kind = "parquet" if Path(file).suffix.lower() == ".parquet" else "csv"
        self._download(_path("jobs", job_id, "scores"), file, format=kind)

    def _call(self, method: str, path: str, **request: Any) -> Any:
        response = self.http.request(method, path, **request)
        if response.status_code == 204:
            return None
        if not response.is_success or "json" not in response.headers.get("content-type", ""):
            raise ServiceError(response)
        return response.json()

    def _items(self, path: str, **query: Any) -> Iterator[dict[str, Any]]:
        while True:
            page = self._call("GET", path, params=_given({"limit": _PAGE, **query}))
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def _download(self, path: str, file: File, **query: str) -> None:
        with self.http.stream("GET", path, params=query) as response:
            if not response.is_success:
                response.read()
                raise ServiceError(response)
            write_whole(Path(file), response.iter_bytes())


def write_whole(file: Path, chunks: Iterator[bytes]) -> None:
    """The file is replaced only once every chunk has come."""
    if file.exists() and not file.is_file():  # A pipe or a device cannot be replaced.
        with file.open("wb") as stream:
            return stream.writelines(chunks)
    file = file.resolve()
    partial = file.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("wb") as stream:
            stream.writelines(chunks)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _path(*segments: str) -> str:
    """Dots are escaped too, so that no text can lead to another route."""
    return "".join("/" + quote(segment, safe="").replace(".", "%2E") for segment in segments)
