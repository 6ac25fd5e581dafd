"""How a text file separates its cells: finding out, and splitting lines accordingly."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.ingest.columns.numerals import is_missing, is_number
from app.ingest.errors import IngestError
from app.ingest.layout.page import Row
from app.ingest.options import WHITESPACE

_DELIMITERS = "\t;|,"
"""In order of preference: a comma may also be a decimal mark, and a tab is hardly ever text."""

_COMMENT = re.compile(r"# (?!of )|##+ ?\w|#+$|%")
"""Not "#id", "#N/A" or "# of parts", which are cells."""

_BRACKETED_NUMBERS = re.compile(r"\[[-+.,;0-9eEnaN\s]++\]|\{[-+.,0-9eE ]++\}")
"""A list in one cell, whose separators say nothing about the file's."""

_JUDGED_LINES = 30
_JUDGED_CHARACTERS = 4000
"""So much of so many lines shows the delimiter, however large the file."""


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quote: str = '"'
    escape: str | None = None
    comment: str = "#"

    def normalised(self, data: bytes) -> bytes:
        """The same lines, with a single space between the cells if they were padded."""
        return _squeeze(data, ord(self.quote)) if self.delimiter == WHITESPACE else data

    def rows(self, data: bytes, first_line: int) -> list[Row]:
        """The rows of normalised `data` that are not blank."""
        text = io.StringIO(data.decode().replace("\ufeff", "").rstrip("\x1a"), newline=None)
        lines = [self._disarmed(line) for line in text]
        reader, rows, start = self._reader(lines), [], 0
        try:
            for cells in reader:
                if reader.line_num > start + 1:
                    # A quote that is never closed would swallow the rows after it.
                    list(self._reader(lines[start : reader.line_num], strict=True))
                row = self._row(first_line + start, lines[start], cells)
                if any(row.cells):
                    rows.append(row)
                start = reader.line_num
        except csv.Error as error:
            raise IngestError(
                f"Line {first_line + start} opens a quote that is not closed, or has a cell of "
                f"over {csv.field_size_limit():,} characters. Mend the line, or pass delimiter."
            ) from error
        return rows

    def _reader(self, lines: list[str], *, strict: bool = False) -> Any:
        return csv.reader(
            lines,
            delimiter=self.delimiter,
            quotechar=self.quote,
            escapechar=self.escape,
            skipinitialspace=self.delimiter != WHITESPACE,
            strict=strict,
        )

    def _disarmed(self, line: str) -> str:
        """A quote in a comment opens no cell."""
        return line.replace(self.quote, "") if self._is_comment(line) else line

    def _is_comment(self, line: str) -> bool:
        return line.startswith(self.comment) and _COMMENT.match(line) is not None

    def _row(self, number: int, line: str, cells: list[str]) -> Row:
        cells = [cell.strip() for cell in cells]
        if not self._is_comment(line):
            return Row(number, cells)
        cells[0] = cells[0].lstrip(self.comment).strip()
        return Row(number, cells if cells[0] or self.delimiter != WHITESPACE else cells[1:], True)


def find_delimiter(data: bytes) -> str:
    """The delimiter that cuts the later lines most evenly into numbers."""
    text = _BRACKETED_NUMBERS.sub("0", data.decode())
    lines = [line for line in text.splitlines() if line.strip()]
    lines = [line for line in lines if not line.startswith("# ")] or lines
    later = lines[len(lines) // 2 :]
    judged = later[:: max(1, len(later) // _JUDGED_LINES)]
    scores = {delimiter: _score(judged, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] and " " not in lines[0] and all(best in line for line in lines[:1] + judged):
        return best  # Any spaces are within cells, as between the numbers of a list.
    even = [mark for mark in _DELIMITERS if _cuts_evenly(judged, mark)]
    # Text has spaces too, so they must do nearly perfectly to beat a real delimiter.
    if _score(judged, WHITESPACE) > (max(scores[best], 0.9) if scores[best] or even else 0):
        return WHITESPACE
    if scores[best]:
        return best
    # One column, or no numbers: the first line shows which, unless it is a title.
    in_first = [mark for mark in _DELIMITERS if lines and mark in lines[0]]
    return next(iter([mark for mark in even if mark in in_first] or even or in_first), ",")


def _cuts_evenly(lines: list[str], delimiter: str) -> bool:
    """Into as many cells nearly everywhere: a note may stand below the table."""
    widths = Counter(len(_split(line, delimiter)) for line in lines)
    return any(width > 1 and count >= 0.8 * len(lines) for width, count in widths.items())


def _score(lines: list[str], delimiter: str) -> float:
    """The share of cells that are numbers, times the share of lines with the usual width."""
    rows = [_split(line, delimiter) for line in lines]
    split = [cells for cells in rows if len(cells) > 1]
    if not split or 2 * len(split) < len(rows):
        return 0.0
    widths = Counter(len(cells) for cells in split)
    evenness = max(widths.values()) / len(rows)
    if max(map(len, lines)) > _JUDGED_CHARACTERS:
        evenness = len(split) / len(rows)
    present = [cell for cells in split for cell in cells if not is_missing(cell)]
    return evenness * sum(map(is_number, present)) / max(len(present), 1)


def _split(line: str, delimiter: str) -> list[str]:
    line = line[:_JUDGED_CHARACTERS]
    if delimiter == WHITESPACE:
        line = re.sub("[ \t]+", " ", line).strip()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _squeeze(data: bytes, quote: int) -> bytes:
    """Runs of blanks as one space, and none at either end of a line; quoted text is kept."""
    text = np.frombuffer(b"\n" + data + b"\n", np.uint8).copy()
    blank = (text == ord(" ")) | (text == ord("\t"))
    if quote in data and data.count(quote) % 2 == 0:
        blank &= ~np.logical_xor.accumulate(text == quote)
    text[blank] = ord(" ")
    kept = ~(blank & np.roll(blank | (text == ord("\n")), 1))
    text, blank = text[kept], blank[kept]
    line_end = (text == ord("\n")) | (text == ord("\r"))
    return bytes(text[~(blank & np.roll(line_end, -1))][1:-1])
