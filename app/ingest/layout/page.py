"""The first rows of a table, and what each of them looks like: data, names or units."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from app.ingest.columns.names import label_row_names
from app.ingest.columns.numerals import is_missing, is_number, is_word
from app.ingest.columns.vectors import begins_a_vector
from app.ingest.errors import IngestError, quote
from app.ingest.layout.numeric_header import is_numeric_header
from app.ingest.options import ReadOptions

_JUDGED_ROWS = 40
VALUE_LIKE = re.compile(r"[-+<>~]? ?[0-9]")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-=_:]{3,}|[%‰$€£¥]|°.?|[kmcnµμ]?(m|g|s|l|L|V|A|W|N|J|Pa|Hz|mol)[²³23]?(/\w{1,3})?"
    r"|K|h|min|deg|bar|ppm|rpm|dB|units?|EUR|USD"
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and not all blank."""
    comment: bool = False

    def quoted(self) -> str:
        return quote(" ".join(cell for cell in self.cells[:20] if cell))


class Page:
    """The first rows, with what their later half shows the data to be like."""

    def __init__(self, rows: list[Row], options: ReadOptions, delimiter: str | None) -> None:
        rows = _with_lists_as_numbers(rows)
        self.rows, self.options, self.delimiter = rows, options, delimiter
        content = [row.cells for row in rows if not row.comment]
        if not content:
            raise IngestError("The file is empty but for blank or comment lines. Send a table.")
        later = content[len(content) // 2 :]
        later = [cells for cells in later if any(map(is_number, cells))] or later
        self.width = Counter(map(len, later)).most_common(1)[0][0]
        later = [cells for cells in later if len(cells) == self.width]
        self.body = later[:: -(-len(later) // _JUDGED_ROWS)]
        self.numeric = [
            position
            for position, column in enumerate(zip(*self.body, strict=True))
            if sum(map(is_number, column)) >= max(1, sum(map(is_word, column)))
        ]
        self.first_data = next(
            (position for position, row in enumerate(rows) if self.is_data(row)), len(rows)
        )

    def numeric_cells(self, row: Row) -> list[str]:
        cells = ["", *row.cells] if self.is_one_short(row) else row.cells
        first = 0 if cells[0] else 1  # The corner above row names is blank in a header too.
        return [cells[position] for position in self.numeric if first <= position < len(cells)]

    def is_data(self, row: Row) -> bool:
        if row.comment or len(row.cells) < self.width - 1 or any(row.cells[self.width :]):
            return False
        if row.cells[0].lower() in label_row_names(self.options):
            return row is not self.rows[0]
        cells = self.numeric_cells(row)
        spelt_missing = self.options.missing_values
        return (
            not self.is_one_short(row)
            and any(map(is_number, cells))
            and not any(is_word(cell) and cell not in spelt_missing for cell in cells)
        )

    def is_one_short(self, row: Row) -> bool:
        return len(row.cells) == self.width - 1 and any(cells[-1] for cells in self.body)

    def fits(self, row: Row) -> bool:
        used = max(len(cells) for cells in map(_without_trailing_blanks, self.body))
        return len(row.cells) >= used - 1 and not any(row.cells[self.width :])

    def could_name(self, row: Row) -> bool:
        cells = self.numeric_cells(row) or row.cells
        n_words, n_numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        if not self.fits(row) or (row.comment and len(row.cells) != self.width):
            return False
        if 2 * (n_words + n_numbers) <= len(cells) and n_words + n_numbers < len(cells):
            return False  # A title, padded with empty cells.
        if not n_numbers or row.comment:
            return not n_numbers
        if self.options.header:
            return True
        mistyped = any(is_word(cell) and VALUE_LIKE.match(cell) for cell in cells)
        if n_words >= n_numbers and not mistyped:
            return True
        below = [cells[-len(row.cells) :] for cells in self.body]
        numbers = [position for position, cell in enumerate(row.cells) if is_number(cell)]
        return len(row.cells) <= self.width and is_numeric_header(
            row.line, row.cells, below, numbers
        )

    def is_units(self, row: Row) -> bool:
        cells = [cell for cell in self.numeric_cells(row) if not is_missing(cell)]
        return 2 * sum(1 for cell in cells if _UNIT.fullmatch(cell)) > len(cells)

    def is_subheading(self, row: Row) -> bool:
        """Units, descriptions or a rule of dashes, between the names and the data."""
        cells = self.numeric_cells(row)
        words = [cell for cell in cells if is_word(cell) and not VALUE_LIKE.match(cell)]
        wordy = len(words) > 1 and not any(map(is_number, cells))
        unitless = not "".join(row.cells).strip("-–—")
        return row.comment or wordy or unitless or self.is_units(row)

    def has_row_numbers(self) -> bool:
        firsts = [cells[0] for cells in self.body]
        if not all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in firsts):
            return False
        return len(firsts) > 1 and all(int(a) < int(b) for a, b in pairwise(firsts))


def _with_lists_as_numbers(rows: list[Row]) -> list[Row]:
    """A cell that holds a list of numbers is data, however much it looks like a word."""
    columns = {j for row in rows[-3:] for j, cell in enumerate(row.cells) if begins_a_vector(cell)}

    def spelt(cells: list[str]) -> list[str]:
        return ["0.5" if j in columns and begins_a_vector(c) else c for j, c in enumerate(cells)]

    return [row._replace(cells=spelt(row.cells)) for row in rows] if columns else rows


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
