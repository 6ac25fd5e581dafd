"""A table as its reader found it, before anyone has decided which columns are features."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import orjson
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = Any
"""An Arrow array, chunked or not: of numbers, strings, lists of numbers, or `MIXED` cells."""

MIXED = pa.struct({"number": pa.float64(), "text": pa.string()})
"""A cell of a spreadsheet or of JSON, where one column can hold both."""

UNREAD = "[…]"
"""The text of a cell that has none, such as a nested record."""

BATCH_CELLS = 2**19
"""Cells that a reader hands over at a time: enough to amortise a call, and little memory."""


class Batch(NamedTuple):
    """Consecutive rows."""

    columns: list[Column]
    place: Callable[[int], str]
    """Where the user finds a row of the batch, such as "line 12"."""


class Hint(NamedTuple):
    """What a text parser may assume, so as to convert numbers as it goes."""

    numeric: frozenset[int]
    decimal: str | None


@dataclass
class Frame:
    names: list[str] | None
    first: Batch
    """The rows from which the columns' roles are judged."""
    rest: Callable[[Hint], Iterable[Batch]] = lambda hint: ()
    delimiter: str | None = None
    """Of a text file: a clue to its decimal mark."""
    index: int | None = None
    """The column that the file marks as its row names."""
    label: int | None = None
    """The column that the file marks as its classes."""
    labels: list[str] | None = None
    ids: list[str] | None = None
    """Like `labels`, given beside the table rather than in a column of it."""
    categorical: frozenset[int] = frozenset()
    """Columns that the file declares not to be quantities, however they look."""
    single: frozenset[int] = frozenset()
    """Columns whose numbers, or lists of them, the file holds in no more than single precision."""
    warnings: list[str] = field(default_factory=list)
    """A reader may add to these until `rest` is exhausted."""


def numbered(noun: str, first: int) -> Callable[[int], str]:
    """Places for rows that are counted from `first`."""
    return lambda row: f"{noun} {first + row}"


def batch_rows(n_columns: int) -> int:
    return max(16, BATCH_CELLS // max(n_columns, 1))


def is_numeric(column: Column) -> bool:
    return bool(pa.types.is_floating(column.type) or pa.types.is_integer(column.type))


def is_list(column: Column) -> bool:
    return bool(pa.types.is_large_list(column.type))


def as_text(column: Column) -> Column:
    """Each cell as a trimmed string; "" for an empty one."""
    if is_list(column):
        return pc.if_else(column.is_null(), "", UNREAD)
    if column.type == MIXED:
        number, text = column.flatten()
        column = pc.coalesce(text, number.cast(pa.string()))
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def joined(columns: Sequence[Column]) -> Column:
    """The columns end to end, so that one call does the work for thousands of them."""
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    return pa.concat_arrays(chunks)


def column_of(cells: Sequence[Any]) -> Column:
    """A column from Python values."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {str}:
        return pa.array(cells, pa.string())
    if kinds <= {int, float}:
        try:
            return pa.array(cells)
        except (OverflowError, pa.ArrowInvalid):
            return pa.array([cell_text(cell) for cell in cells], pa.string())
    numbers = [float(cell) if type(cell) in (int, float) else None for cell in cells]
    text = [cell_text(cell) if type(cell) is not float else None for cell in cells]
    return pa.StructArray.from_arrays(
        [pa.array(numbers, pa.float64()), pa.array(text, pa.string())], fields=list(MIXED)
    )


def cell_text(cell: Any) -> str:
    if isinstance(cell, list | dict):
        return orjson.dumps(cell).decode()
    return "" if cell is None else str(cell)
