"""Posteriors for new points."""

import io
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from subspaced.answers import Arrays, Classified
from subspaced.errors import ServiceError
from subspaced.frames import as_frame_if_a_row, is_pandas
from subspaced.records import Signature
from subspaced.session import Routes, route
from subspaced.tables import Data, body_of

_NPZ = "application/x-npz"


class ClassifyRoutes(Routes):
    async def classify(
        self, /, model: str, points: Data, *, columns: Iterable[str] | None = None, **options: Any
    ) -> Classified:
        """Classify anything that `upload` takes. `options` are those of POST /classify."""
        table = as_frame_if_a_row(points)
        request = _request(model, table, columns, options)
        answer = await self._session.call(Classified, "POST", "/classify", **request)
        if is_pandas(table) and not options.get("transpose"):
            answer._origin.index = table.index
        return answer

    async def classify_arrays(
        self, /, model: str, points: Data, *, columns: Iterable[str] | None = None, **options: Any
    ) -> Arrays:
        """The same fields as NumPy arrays, with no JSON on the way: the quickest in bulk."""
        request = _request(model, as_frame_if_a_row(points), columns, options)
        response = await self._session.send(
            "POST", "/classify", headers={"Accept": _NPZ}, **request
        )
        if response.headers.get("content-type") != _NPZ:
            raise ServiceError(response)
        return await self._session.runtime.compute(partial(_unpacked, response.content))

    async def signature(self, model: str) -> Signature:
        """What the model takes and gives. A key that may only classify can read this."""
        return await self._session.call(Signature, "GET", route("models", model, "signature"))


def _request(
    model: str, points: Data, columns: Iterable[str] | None, options: dict[str, Any]
) -> dict[str, Any]:
    body = partial(body_of, points, columns, id_column=options.get("id_column"))
    return {"query": {"model_id": model, **options}, "body": body}


def _unpacked(npz: bytes) -> Arrays:
    with np.load(io.BytesIO(npz), allow_pickle=False) as archive:
        return dict(archive)
