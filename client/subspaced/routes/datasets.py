"""Datasets: upload, list, look at, delete."""

from collections.abc import AsyncIterator, Iterable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from subspaced.records import Dataset, Preview
from subspaced.session import Routes, document, route
from subspaced.tables import Data, body_of


class DatasetRoutes(Routes):
    async def upload(
        self,
        /,
        data: Data,
        *,
        columns: Iterable[str] | None = None,
        labels: ArrayLike | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Dataset:
        """Store a file, a frame, an array, a sparse matrix or rows.

        `columns` names the columns of data that has no names, and `labels` gives its rows' known
        classes. `options` are the query of POST /datasets.
        """
        body = partial(body_of, data, columns, labels, options.get("id_column"))
        headers = self._session.once(idempotency_key)
        return await self._session.call(
            Dataset, "POST", "/datasets", query=options, body=body, headers=headers
        )

    async def preview(self, /, data: Data, **options: Any) -> Preview:
        """How `upload` would read the data. Nothing is stored."""
        body = partial(body_of, data, id_column=options.get("id_column"))
        path = "/datasets/preview"
        return await self._session.call(Preview, "POST", path, query=options, body=body)

    def datasets(self) -> AsyncIterator[Dataset]:
        """Newest first."""
        return self._session.items(Dataset, "/datasets")

    async def dataset(self, dataset_id: str) -> Dataset:
        return await self._session.call(Dataset, "GET", route("datasets", dataset_id))

    async def rows(self, dataset_id: str, *, limit: int = 100, offset: int = 0) -> list[Any]:
        """As they were parsed: lists, or dicts of `indices` and `values` if they are sparse."""
        path, query = route("datasets", dataset_id, "rows"), {"limit": limit, "offset": offset}
        return list((await self._session.call(document, "GET", path, query=query))["points"])

    async def delete_dataset(self, dataset_id: str) -> None:
        await self._session.delete(route("datasets", dataset_id))
