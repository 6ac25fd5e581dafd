"""Lists, newest first, a page at a time."""

from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict
from sqlalchemy import JSON, Column, Connection, Select, Table, Text, cast, func

from app.store.sql.database import Database

PAGE_CHARACTERS = 2**22
"""Of JSON. A page ends early at this: a few bytes of svmlight can name a million features."""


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
    query = query.order_by(key.desc())
    with database.read() as connection:
        n_items = _how_many_fit(connection, query, limit)
        rows = connection.execute(query.limit(n_items)).all()
        following = query.with_only_columns(key).where(key < rows[-1].id) if rows else None
        has_more = following is not None and connection.scalar(following.limit(1)) is not None
    items = [record.model_validate(row) for row in rows]
    return Page(items=items, next=items[-1].id if has_more else None)


def _how_many_fit(connection: Connection, query: Select[*tuple[Any, ...]], limit: int) -> int:
    """At least one. The rows are measured in the database, so that no more are fetched."""
    lengths = [
        func.length(cast(column, Text))
        for column in query.selected_columns
        if isinstance(column.type, JSON)
    ]
    if not lengths:
        return limit
    room = PAGE_CHARACTERS
    with connection.execute(query.with_only_columns(*lengths).limit(limit)) as rows:
        for n_before, row in enumerate(rows):
            room -= sum(filter(None, row))
            if room < 0:
                return max(n_before, 1)
    return limit
