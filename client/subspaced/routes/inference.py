"""The Open Inference Protocol. `classify` does all that `infer` does, and matches by name."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subspaced.answers import Arrays
from subspaced.bodies import Body, as_json, bytes_body
from subspaced.errors import ServiceError
from subspaced.session import Routes, document, route

_DTYPES = {"FP64": np.float64, "INT64": np.int64, "BOOL": np.bool_}


class InferenceRoutes(Routes):
    async def infer(self, model: str, points: ArrayLike) -> Arrays:
        """The output tensors by name. `points` is (n_points, n_features), in the model's order."""
        path, body = route("v2", "models", model, "infer"), partial(_tensor, points)
        return await self._session.call(_outputs, "POST", path, body=body)

    async def inference_metadata(self, model: str | None = None) -> dict[str, Any]:
        """Of a model's tensors, or else of the server."""
        path = "/v2" if model is None else route("v2", "models", model)
        return await self._session.call(document, "GET", path)

    async def inference_live(self) -> bool:
        return await self._holds("/v2/health/live")

    async def inference_ready(self, model: str | None = None) -> bool:
        """Whether a model can answer, or else the server. Asking loads the model."""
        path = "/v2/health/ready" if model is None else route("v2", "models", model, "ready")
        return await self._holds(path)

    async def _holds(self, probe: str) -> bool:
        try:
            await self._session.call(document, "GET", probe, retry=False)
        except ServiceError as error:
            if error.status not in (404, 503):
                raise
            return False
        return True


def _tensor(points: ArrayLike) -> Body:
    """By the binary tensor extension, since JSON has no NaN for a missing value."""
    values = np.asarray(points, "<f8")
    tensor = {"name": "points", "datatype": "FP64", "shape": values.shape}
    head = as_json({"inputs": [tensor | {"parameters": {"binary_data_size": values.nbytes}}]})
    body = bytes_body(head + values.tobytes(), "application/octet-stream")
    body.headers["Inference-Header-Content-Length"] = str(len(head))
    return body


def _outputs(outputs: list[dict[str, Any]], **_: Any) -> Arrays:
    return {
        each["name"]: np.array(each["data"], _DTYPES.get(each["datatype"])).reshape(each["shape"])
        for each in outputs
    }
