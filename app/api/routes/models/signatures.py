"""What a caller of /classify needs to know of a model, with none of the data behind it."""

from fastapi import Response

from app.api.context import Service
from app.api.routes.models.schemas import ModelReference
from app.api.routing import json_response, strict_router
from app.store.datasets import Missing
from core.model import Document

router = strict_router("classify")


class Signature(Document):
    model_id: str
    features: list[str]
    """The columns of a point, in order."""
    categories: dict[str, list[str]]
    """The values of each categorical feature, in the order of their positions."""
    classes: list[int] | list[str]
    """Cluster ids or a classifier's class names, in the order of the posteriors."""
    missing: Missing
    """What /classify does with missing values."""


@router.get("/models/{model_id}/signature", response_model=Signature)
def get_signature(model_id: ModelReference, service: Service) -> Response:
    """What the model takes and gives. A key that may only classify can read this."""
    loaded = service.predictors.load(model_id)
    return json_response(
        {
            "model_id": loaded.id,
            "features": loaded.stored.model.features,
            "categories": loaded.stored.model.categories,
            "classes": loaded.predictor.classes,
            "missing": loaded.stored.summary.missing,
        }
    )
