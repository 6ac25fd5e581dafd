"""The light view of a model: what people read, without the numbers that only /classify needs."""

from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

from core.model import Cluster, Model

HEAVY_FIELDS = ("scaling", "part_space", "calibration", "reference", "projection")
HEAVY_CLUSTER_FIELDS = (
    *("center", "spectrum", "weights"),
    *("basis", "subspace", "density", "parts", "splits"),
)
"""What it leaves out. Only these fields have arrays that are kept in binary."""


def _without(whole: type[BaseModel], left_out: tuple[str, ...]) -> type[BaseModel]:
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in whole.model_fields.items()
        if name not in left_out
    }
    return create_model(f"Light{whole.__name__}", __config__=ConfigDict(defer_build=True), **fields)


_LightModel = _without(Model, (*HEAVY_FIELDS, "clusters"))
_LightCluster = _without(Cluster, HEAVY_CLUSTER_FIELDS)


def light_view(stored: dict[str, Any]) -> dict[str, Any]:
    """Of a model's stored JSON. Validation fills in the fields that earlier releases lacked."""
    clusters = [_LightCluster.model_validate(each).model_dump() for each in stored["clusters"]]
    return _LightModel.model_validate(stored).model_dump() | {"clusters": clusters}
