"""Models: look at, name, export, import, delete."""

from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from subspaced.answers import RowAssignments
from subspaced.bodies import file_body
from subspaced.records import Cluster, Model, ModelName, ModelSummary
from subspaced.session import Routes, document, route
from subspaced.tables import File


class ModelRoutes(Routes):
    def models(self) -> AsyncIterator[ModelSummary]:
        """Newest first."""
        return self._session.items(ModelSummary, "/models")

    async def model(self, model: str, *, light: bool = False) -> Model:
        """`light` leaves out the centers and the matrices, which are most of a wide model."""
        query = {"view": "light" if light else None}
        return await self._session.call(Model, "GET", route("models", model), query=query)

    async def cluster(self, model: str, cluster: int) -> Cluster:
        """With all its fields, however wide the model is."""
        return await self._session.call(Cluster, "GET", route("models", model, "clusters", cluster))

    async def name_cluster(self, model: str, cluster: int, name: str | None) -> None:
        """None takes its name away."""
        path = route("models", model, "clusters", cluster)
        await self._session.call(document, "PATCH", path, json={"name": name})

    async def assignments(self, model: str) -> RowAssignments:
        """The cluster of each row that the model was fitted to."""
        path = route("models", model, "assignments")
        return await self._session.call(RowAssignments, "GET", path)

    async def delete_model(self, model: str) -> None:
        await self._session.delete(route("models", model))

    async def set_name(self, name: str, model: str) -> None:
        """Give the name to a model, taking it from any other."""
        await self._session.call(ModelName, "PUT", route("names", name), json={"model_id": model})

    def names(self) -> AsyncIterator[ModelName]:
        """In alphabetical order."""
        return self._session.items(ModelName, "/names")

    async def name(self, name: str) -> ModelName:
        """Which model has the name."""
        return await self._session.call(ModelName, "GET", route("names", name))

    async def delete_name(self, name: str) -> None:
        await self._session.delete(route("names", name))

    async def save_assignments(self, model: str, file: File) -> None:
        """As CSV."""
        path = route("models", model, "assignments")
        await self._session.download(path, Path(file), format="csv")

    async def save_report(self, model: str, file: File) -> None:
        await self._session.download(route("models", model, "report"), Path(file))

    async def save_model(self, model: str, file: File) -> None:
        """As the file that `import_model` takes."""
        await self._session.download(route("models", model, "export"), Path(file))

    async def import_model(self, file: File, *, idempotency_key: str | None = None) -> ModelSummary:
        body, headers = partial(file_body, Path(file)), self._session.once(idempotency_key)
        return await self._session.call(ModelSummary, "POST", "/models", body=body, headers=headers)
