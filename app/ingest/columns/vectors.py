"""Columns that hold a list of numbers in each cell, as embeddings are kept."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.columns.numerals import MISSING, matches
from app.ingest.errors import IngestError, counted, quote
from app.ingest.frame import Column, as_text, is_list, joined
from core.numerics.arrays import Floats, Ints

_ITEM = r"(?:[-+]?(?:[0-9]+(?:[.][0-9]*)?|[.][0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:nan|null|none|-?inf))"
_NEXT = rf"(?:(?:\s*[,;]\s*|\s+){_ITEM})"
_VECTOR = (
    rf"\[\s*{_ITEM}{_NEXT}+\s*\]|\{{\s*{_ITEM}{_NEXT}+\s*\}}|\(?{_ITEM}{_NEXT}{{7}}{_NEXT}*\)?"
)
"""A few numbers without brackets, or in round ones, are more often a phone number or a place."""

_NUMPY_SCALAR = r"np[.][a-z]+[0-9]+[(]([^()]*)[)]"
"""As `np.float32(0.5)`, which is how a list of NumPy's numbers is printed."""
_START = re.compile(rf"[\[{{]\s*{_ITEM}{_NEXT}|\(?{_ITEM}{_NEXT}{{7}}|\[{_NUMPY_SCALAR},")
_EMPTY = pa.array([*MISSING, "[]", "{}"])
_LOOKED_AT = 400
"""Characters of a cell that show whether it begins a list."""


def begins_a_vector(cell: str) -> bool:
    return _START.match(cell, 0, _LOOKED_AT) is not None


def is_cut_short(cell: str) -> bool:
    """Whether NumPy printed an array with dots in place of its middle."""
    return begins_a_vector(cell) and "..." in cell


def item_names(name: str, length: int) -> list[str]:
    return [f"{name}_{position}" for position in range(length)]


def lengths_in(column: Column) -> list[int]:
    """The different lengths of a column's lists; none unless most of its cells are lists."""
    lists, words = _as_lists(column)
    lengths = _lengths(lists)
    return np.unique(lengths[lengths > 0]).tolist() if np.sum(lengths > 0) > words.size else []


def read_vectors(column: Column, length: int, place: Callable[[int], str]) -> Floats:
    """(rows, length), with NaN for a missing item and throughout for an empty cell."""
    lists, words = _as_lists(column)
    if words.size:
        raise IngestError(
            f"The value {quote(as_text(column)[words[0]].as_py())} at {place(words[0])} is not a "
            "list of numbers, as the others in its column are. Correct it, or leave it empty."
        )
    lengths = _lengths(lists)
    if (wrong := np.flatnonzero((lengths != length) & (lengths > 0))).size:
        raise IngestError(
            f"The list at {place(wrong[0])} has {counted(lengths[wrong[0]], 'number')} where the "
            f"others have {length:,}. Give all one length, or pass the column in ignore_columns."
        )
    items = lists.flatten()
    if pa.types.is_string(items.type):
        items = pc.if_else(pc.is_in(pc.ascii_lower(items), _EMPTY), None, items)
    numbers = items.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    values = np.full((len(lists), length), np.nan)
    values[lengths > 0] = numbers.reshape(-1, length)
    return values


def _as_lists(column: Column) -> tuple[Column, Ints]:
    """The cells as lists, null where they are none; and the rows that hold something else."""
    if is_list(column):
        return joined([column]), np.empty(0, np.int64)
    text = joined([as_text(column)])
    if pc.any(pc.starts_with(text, "[np.")).as_py():
        text = pc.replace_substring_regex(text, _NUMPY_SCALAR, r"\1")
    fits = matches(text, _VECTOR)
    empty = pc.is_in(pc.utf8_lower(text), _EMPTY).to_numpy(zero_copy_only=False)
    bare = pc.ascii_trim(pc.if_else(fits, text, None), "[]{}() \t\r\n")
    spaced = pc.replace_substring(pc.replace_substring(bare, ",", " "), ";", " ")
    return pc.ascii_split_whitespace(spaced), np.flatnonzero(~fits & ~empty)


def _lengths(lists: Column) -> Ints:
    lengths: Ints = pc.list_value_length(lists).fill_null(0).to_numpy()
    return lengths
