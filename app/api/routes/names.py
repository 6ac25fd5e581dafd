"""Names for models: callers keep the name, and a refit moves it."""

from typing import Annotated

from fastapi import Path
from pydantic import Field

from app.api.context import Service
from app.api.errors import ApiError
from app.api.routing import Paging, strict_router
from app.documents.model_names import NAME_PATTERN, NAME_RULE, is_name
from app.store.models.names import ModelName
from core.model import Document

router = strict_router("names")

Name = Annotated[str, Path(description=NAME_RULE, json_schema_extra={"pattern": NAME_PATTERN})]


class NameTarget(Document):
    model_id: str = Field(max_length=200, examples=["MODEL_ID"])
    """An id; or another name, for the model that has it now."""


class ModelNamePage(Document):
    items: list[ModelName]
    next: str | None
    """The `cursor` that gives the following page; null on the last."""


@router.put("/names/{name}")
def set_name(name: Name, target: NameTarget, service: Service) -> ModelName:
    """Give the name to a model, taking it atomically from any model that had it.

    The name then works wherever a model's id does, on every replica within a second.
    """
    if not is_name(name):
        raise ApiError(422, f"{NAME_RULE} Choose another.")
    named = service.store.names.point(name, service.store.models.id_of(target.model_id))
    service.predictors.refresh()
    return named


@router.get("/names")
def list_names(paging: Paging, service: Service) -> ModelNamePage:
    """In alphabetical order."""
    found = service.store.names.after(paging.cursor, paging.limit + 1)
    items = found[: paging.limit]
    return ModelNamePage(items=items, next=items[-1].name if len(found) > len(items) else None)


@router.get("/names/{name}")
def get_name(name: Name, service: Service) -> ModelName:
    """Which model has the name."""
    return service.store.names.get(name)


@router.delete("/names/{name}", status_code=204)
def delete_name(name: Name, service: Service) -> None:
    """The model stays."""
    service.store.names.delete(name)
    service.predictors.refresh()
