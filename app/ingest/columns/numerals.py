"""Numbers as people write them: decimal commas, thousands, percentages, and missing cells.

The patterns here are valid both for Python's `re` and for Arrow's RE2.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.errors import IngestError, quote
from app.ingest.frame import MIXED, Column, as_text, is_list, is_numeric, joined
from app.ingest.options import ReadOptions
from core.numerics.arrays import Floats, Ints, Mask

MISSING = frozenset(
    {"", "?", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "\\n", "-", "--", "–"}
    | {"—", ".", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!"}
)
"""Spellings of a missing cell, in lower case."""

_GAP = "[ \u00a0\u202f\u2009]"
_GROUPER = "[ \u00a0\u202f\u2009'’]"
_CURRENCY = "[$€£¥₹]"
_SIGN = "[-+−]"


def _plain(mark: str) -> str:
    """A number as a program writes it."""
    return f"[-+]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def _formatted(mark: str) -> str:
    """A number as a spreadsheet shows it, or as Fortran writes it."""
    other = "," if mark == "." else "[.]"
    indian = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{other}[0-9]{{3}})+|(?:{_GROUPER}[0-9]{{3}})+){indian}"
    digits = (
        f"(?:(?:{whole})(?:[{mark}][0-9]+)?|[{mark}][0-9]+)(?:[eE]{_SIGN}?[0-9]+|[dD][-+][0-9]+)?"
    )
    amount = f"(?:{_CURRENCY}{_GAP}*{digits}|{digits}(?:{_GAP}?(?:%|{_CURRENCY}))?)"
    return f"{_SIGN}?{amount}|{amount}[-−]|[(]{amount}[)]|{_CURRENCY}{_GAP}*{_SIGN}{digits}"


_INFINITE = "[-+]?(?i:inf|infinity)"
_NUMBER = {mark: f"{_plain(mark)}|{_formatted(mark)}" for mark in ".,"}
_ANY_NUMBER = f"{_plain('.')}|{_formatted('.')}|{_formatted(',')}|{_INFINITE}"
_ANY_NUMBER_COMPILED = re.compile(_ANY_NUMBER)
_NARROW = str.maketrans("０１２３４５６７８９．，＋－％", "0123456789.,+-%")
"""From the full-width forms that Chinese and Japanese keyboards type."""
_TRUTH = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_FEW_CELLS, _SHORT_CELL = 200, 40
"""Up to these, Python has matched the cells before Arrow has compiled the pattern."""


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number, with either decimal mark."""
    narrow = cell if cell.isascii() else cell.translate(_NARROW)
    return _ANY_NUMBER_COMPILED.fullmatch(narrow) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def matches(text: Column, pattern: str) -> Mask:
    if len(text) <= _FEW_CELLS and text.nbytes <= _FEW_CELLS * _SHORT_CELL:
        cells, compiled = text.to_pylist(), re.compile(pattern, re.ASCII)
        if all(cell is not None and len(cell) <= _SHORT_CELL for cell in cells):
            return np.array([compiled.fullmatch(cell) is not None for cell in cells], bool)
    return _mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def count_matches(columns: Sequence[Column], pattern: str) -> Ints:
    """For each column, how many of its cells of text match."""
    counts = np.zeros(len(columns), np.int64)
    if textual := [j for j, column in enumerate(columns) if not is_numeric(column)]:
        found = matches(as_text(joined([_unmixed(columns[j]) for j in textual])), pattern)
        counts[textual] = found.reshape(len(textual), -1).sum(axis=1)
    return counts


def _mask(flags: Column) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)


def _floats(column: Column) -> Floats:
    return np.array(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


class Cells(NamedTuple):
    """(rows, columns) of each."""

    values: Floats
    """NaN where a cell is missing or a word."""
    words: Mask | None
    """Cells that are neither numbers nor missing; None if no column held text."""


class NumberReader:
    """Reads one file's cells. The first cells that show a decimal mark fix it for the file."""

    def __init__(self, options: ReadOptions, delimiter: str | None = None) -> None:
        self.decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._delimiter = delimiter
        spellings = [value.strip().lower() for value in options.missing_values]
        self._missing = pa.array(MISSING.union(spellings), pa.string())
        codes = [float(value) for value in spellings if re.fullmatch(_plain("."), value)]
        with np.errstate(over="ignore"):  # The file may hold them in single precision.
            self._sentinels = codes + np.array(codes, np.float32).tolist()
        self._notes: dict[str, str] = {}

    @property
    def warnings(self) -> list[str]:
        return list(self._notes.values())

    def count_kinds(self, columns: Sequence[Column]) -> tuple[list[int], list[int]]:
        """How many numbers, and how many words, each column holds."""
        text = as_text(joined([column.cast(pa.string()) for column in map(_unmixed, columns)]))
        text = _narrowed(text)
        present = ~self._is_missing(text)
        numbers = matches(text, _ANY_NUMBER) & present
        shape = len(columns), -1
        return (
            numbers.reshape(shape).sum(axis=1).tolist(),
            (present & ~numbers).reshape(shape).sum(axis=1).tolist(),
        )

    def read(self, columns: Sequence[Column]) -> Cells:
        """Convert columns of equal length."""
        textual = [j for j, column in enumerate(columns) if not is_numeric(column)]
        if not textual:
            return Cells(self.without_sentinels(_stack(columns)), None)
        values = np.empty((len(columns[0]), len(columns)))
        words = np.zeros(values.shape, bool)
        parsed, failed = self._parse(joined([_text_part(columns[j]) for j in textual]))
        values[:, textual] = parsed.reshape(len(textual), -1).T
        words[:, textual] = failed.reshape(len(textual), -1).T
        for j, column in enumerate(columns):
            if is_numeric(column):
                values[:, j] = _floats(column)
            elif column.type == MIXED:
                number = _floats(column.flatten()[0])
                np.copyto(values[:, j], number, where=~np.isnan(number))
        return Cells(self.without_sentinels(values), words)

    def without_sentinels(self, values: Floats) -> Floats:
        """NaN in place of the numbers, such as -999, that the user says mean "missing"."""
        if not self._sentinels:
            return values
        return np.where(np.isin(values, self._sentinels), np.nan, values)

    def _is_missing(self, text: Column) -> Mask:
        return _mask(pc.is_in(pc.utf8_lower(text), self._missing))

    def _parse(self, cells: Column) -> tuple[Floats, Mask]:
        text = _narrowed(as_text(cells))
        present = ~self._is_missing(text)
        if self.decimal is None:
            self.decimal = self._find_decimal(text.filter(present))
        mark = self.decimal or "."
        values = np.full(len(text), np.nan)
        plain = present & matches(text, f"{_plain(mark)}|{_INFINITE}")
        values[plain] = _floats(pc.replace_substring(text.filter(plain), mark, "."))
        others = np.flatnonzero(present & ~plain)
        if others.size:
            formatted = others[matches(text.take(others), _formatted(mark))]
            values[formatted] = self._parse_formatted(text.take(formatted), mark)
        return values, present & np.isnan(values)

    def _parse_formatted(self, text: Column, mark: str) -> Floats:
        bare = pc.replace_substring_regex(pc.replace_substring(text, "−", "-"), "[dD]", "e")
        bare = pc.utf8_trim(pc.replace_substring_regex(bare, f"[^-+0-9eE{mark}]", ""), "+-")
        values = _floats(pc.replace_substring(bare, mark, "."))
        values[matches(text, "[^0-9]*[-−(].*|.*[-−]")] *= -1
        values[matches(text, ".*%.*")] /= 100
        grouper = f"(?:{_GROUPER}|{',' if mark == '.' else '[.]'})"
        for kind, pattern, remedy in (
            ("Thousands separators", f".*[0-9]{grouper}[0-9].*", " Pass decimal to override."),
            ("Percentages", ".*%.*", ""),
            ("Amounts of money", f".*{_CURRENCY}.*", ""),
            ("Negative numbers in brackets", "[(].*", ""),
            ("Minus signs after numbers", ".*[-−]", ""),
        ):
            if kind not in self._notes and (found := np.flatnonzero(matches(text, pattern))).size:
                example = f"{quote(text[found[0]].as_py())} is {values[found[0]]:.12g}"
                self._notes[kind] = f"{kind} were read as such: {example}.{remedy}"
        return values

    def _find_decimal(self, text: Column) -> str | None:
        """The mark that more cells need; None while no cell has a point or a comma."""
        marked = text.filter(matches(text, ".*[.,].*"))
        as_point, as_comma = matches(marked, _NUMBER["."]), matches(marked, _NUMBER[","])
        for_point, for_comma = (as_point & ~as_comma).sum(), (as_comma & ~as_point).sum()
        if for_point or for_comma:
            mark = "," if for_comma > for_point else "."
        elif as_point.any():
            mark = self._decide_ambiguous(marked.filter(as_point), text)
        else:
            return None
        if mark == ",":
            self._notes["decimal"] = "Commas were read as decimal marks. Pass decimal to override."
        return mark

    def _decide_ambiguous(self, undecided: Column, text: Column) -> str:
        """Choose when every mark is followed by three digits, as in 1.234 and 1,234.

        Thousands would come with small numbers that have no mark, and decimals would not.
        """
        with_comma = undecided.filter(matches(undecided, ".*,.*"))
        example = (with_comma or undecided)[0].as_py()
        if self._delimiter == ";" and len(with_comma) in (0, len(undecided)):
            if not matches(text, "[-+]?[0-9]{1,3}").any():
                self._notes["decimal"] = (
                    f"The point in {quote(example)} was read as a decimal mark. "
                    "Pass decimal=comma if it separates thousands."
                )
                return "," if with_comma else "."
        elif not with_comma or (self._delimiter == "," and len(with_comma) == len(undecided)):
            return "."
        raise IngestError(
            f"The mark in {quote(example)} may be a decimal mark or a thousands separator, and no "
            "other number shows which. Pass decimal=point or decimal=comma."
        )


def truth_values(column: Column) -> Column:
    """A column of true/false or yes/no with 1 and 0 in their place; any other as it is."""
    if is_numeric(column):
        return column
    text = as_text(column)
    found = pc.index_in(pc.utf8_lower(text), pa.array(_TRUTH))
    others = text.filter(found.is_null())
    if len(others) == len(text) or matches(others, _ANY_NUMBER).any():  # A "no" among numbers.
        return column
    return pc.coalesce(pa.array([f"{value:.0f}" for value in _TRUTH.values()]).take(found), text)


def _narrowed(text: Column) -> Column:
    if pc.all(pc.string_is_ascii(text)).as_py() or not matches(text, ".*[０-９].*").any():
        return text
    return pa.array([cell.translate(_NARROW) for cell in text.to_pylist()], pa.string())


def _unmixed(column: Column) -> Column:
    return as_text(column) if column.type == MIXED or is_list(column) else column


def _text_part(column: Column) -> Column:
    """The cells that need parsing."""
    if column.type != MIXED:
        return _unmixed(column)
    number, text = column.flatten()
    return pc.if_else(number.is_null(), text, None)


def _stack(columns: Sequence[Column]) -> Floats:
    """Columns of numbers as a row-major matrix, transposed by Arrow without the GIL."""
    floats = [
        column if column.type == pa.float64() else column.cast(pa.float64(), safe=False)
        for column in columns
    ]
    batches = pa.table(floats, names=[""] * len(floats)).to_batches()
    blocks = [batch.to_tensor(null_to_nan=True).to_numpy() for batch in batches if len(batch)]
    return np.concatenate(blocks)
