"""Names for models. A name moves in one statement, so it always leads to exactly one model."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict
from sqlalchemy import select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import IntegrityError

from app.store.errors import NotFoundError
from app.store.sql.database import Database
from app.store.sql.tables import Now, model_names


class ModelName(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True, frozen=True)

    name: str
    model_id: str
    updated_at: datetime
    """When the name was last given to a model."""


class Names:
    def __init__(self, database: Database) -> None:
        self._database = database

    def point(self, name: str, model_id: str) -> ModelName:
        """Give the name to this model, taking it from any other."""
        target = {"model_id": model_id, "updated_at": Now()}
        insert = sqlite.insert if self._database.file else postgresql.insert
        upsert = (
            insert(model_names)
            .values(name=name, **target)
            .on_conflict_do_update(index_elements=["name"], set_=target)
            .returning(model_names)
        )
        try:
            with self._database.write() as connection:
                return ModelName.model_validate(connection.execute(upsert).one())
        except IntegrityError:
            raise NotFoundError("model", model_id) from None

    def get(self, name: str) -> ModelName:
        with self._database.read() as connection:
            row = connection.execute(select(model_names).where(model_names.c.name == name)).first()
        if row is None:
            raise NotFoundError("name", name)
        return ModelName.model_validate(row)

    def after(self, name: str | None, limit: int) -> list[ModelName]:
        """The names that follow this one, in order."""
        query = select(model_names).where(model_names.c.name > (name or ""))
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(model_names.c.name).limit(limit))
            return [ModelName.model_validate(row) for row in rows]

    def delete(self, name: str) -> None:
        delete = model_names.delete().where(model_names.c.name == name)
        with self._database.write() as connection:
            if not connection.execute(delete).rowcount:
                raise NotFoundError("name", name)
