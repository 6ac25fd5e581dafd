"""Lists, newest first, a page at a time."""

from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict
from sqlalchemy import Column, Select, Table

from app.store.database import Database


class Record(BaseModel):
    """A row as users see it: its fields are columns of the same names."""

    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True, frozen=True)

    id: str

    @classmethod
    def columns(cls, table: Table) -> list[Column[Any]]:
        return [column for column in table.columns if column.name in cls.model_fields]


Item = TypeVar("Item", bound=Record)


class Page(BaseModel, Generic[Item]):
    model_config = ConfigDict(use_attribute_docstrings=True)

    items: list[Item]
    next: str | None
    """The `cursor` that gives the following page; null on the last."""

    @classmethod
    def model_parametrized_name(cls, params: tuple[Any, ...]) -> str:
        return f"{params[0].__name__}Page"


def read_page(
    database: Database,
    query: Select[*tuple[Any, ...]],
    record: type[Item],
    limit: int,
    cursor: str | None,
) -> Page[Item]:
    key = query.selected_columns.id
    if cursor:
        query = query.where(key < cursor)
    with database.read() as connection:
        rows = connection.execute(query.order_by(key.desc()).limit(limit + 1)).all()
    items = [record.model_validate(row) for row in rows[:limit]]
    return Page(items=items, next=items[-1].id if len(rows) > limit else None)
