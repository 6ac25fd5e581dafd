"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from app.store.arrays import Array

_ROWS_AT_ONCE = 20_000
"""A few megabytes of text, so that a long download takes little memory."""
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[+-]([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FORMULA_AFTER_A_SEPARATOR = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]{0,8}[=+\-@＝＋－＠])")
"""Some locales split at semicolons whatever the file's delimiter is."""
_SUSPECT = re.compile(r"[;\t\r\n]|\x00[\s=+\-@＝＋－＠]")
"""In cells that each follow a NUL: found wherever either of the above would be."""


def as_text(cell: str) -> str:
    """The cell, with an apostrophe wherever a spreadsheet would start a formula."""
    if _SIGNED_NUMBER.fullmatch(cell):
        return cell
    guarded = _FORMULA_AFTER_A_SEPARATOR.sub("'", cell)
    return f"'{guarded}" if _FORMULA.match(cell) else guarded


def as_texts(cells: Sequence[str]) -> Sequence[str]:
    """`as_text` of each. One search shows that most columns need no change."""
    return list(map(as_text, cells)) if _SUSPECT.search("\0".join(["", *cells])) else cells


def csv_chunks(columns: Mapping[str, Sequence[Any] | Array]) -> Iterator[str]:
    """A header and then the rows, a piece at a time, for a streaming response."""
    yield _lines([map(as_text, columns)])
    n_rows = len(next(iter(columns.values())))
    for start in range(0, n_rows, _ROWS_AT_ONCE):
        block = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
        yield _lines(zip(*block, strict=True))


def _cells(column: Sequence[Any] | Array) -> Sequence[Any]:
    cells = column.tolist() if isinstance(column, np.ndarray) else column
    return as_texts(cells) if isinstance(cells[0], str) else cells


def _lines(rows: Any) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
