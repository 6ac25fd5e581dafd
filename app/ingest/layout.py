"""Where the table starts in a page of cells: titles, the header, a row of units, then data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from app.ingest.errors import IngestError, counted, quote
from app.ingest.names import label_row_names, tidy
from app.ingest.numerals import is_missing, is_number, is_word
from app.ingest.numeric_header import is_numeric_header
from app.ingest.options import WHITESPACE, ReadOptions

_JUDGED_ROWS = 40
_VALUE_LIKE = re.compile(r"[-+<>~]? ?[0-9]")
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


@dataclass
class Layout:
    width: int
    start: int
    """Position of the first row of data among the rows given."""
    names: list[str] | None = None
    row_names: bool = False
    """The header is one name short: the first column holds row names, as R writes them."""
    warnings: list[str] = field(default_factory=list)


def find_layout(
    rows: list[Row], options: ReadOptions, wanted: Sequence[str], delimiter: str | None
) -> Layout:
    """Judge the first rows of a file. `wanted` names are known to make a header."""
    page = _Page(rows, options, delimiter)
    header = page.header(wanted)
    if header is None:
        layout = Layout(page.width, page.start_without_header())
        layout.warnings.append(
            "No header was found, so the columns are named by position: x0, x1 and so on. "
            "Pass header=true if the first row holds names."
        )
        if options.header is False:
            layout.warnings.clear()
    else:
        layout = page.under_header(header)
    skipped = [row for position, row in enumerate(rows[: layout.start]) if position != header]
    numbers = [row for row in skipped if not row.comment and not any(map(is_word, row.cells))]
    if len(numbers) > 1:
        raise IngestError(
            f"Line {numbers[0].line} begins rows of numbers that do not fit the table below them. "
            f"Send one table a file, or pass skip_rows={numbers[-1].line} to read the lower one."
        )
    if skipped:
        layout.warnings.append(
            f"Skipped {counted(len(skipped), 'line')} above the data, from line {skipped[0].line}: "
            f"{skipped[0].quoted()}. Pass skip_rows to say where the table starts."
        )
    return layout


class _Page:
    """The first rows, with what their later half shows the data to be like."""

    def __init__(self, rows: list[Row], options: ReadOptions, delimiter: str | None) -> None:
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
            (position for position, row in enumerate(rows) if self._is_data(row)), len(rows)
        )

    def header(self, wanted: Sequence[str]) -> int | None:
        """The position of the row of names."""
        if self.options.header is False:
            return None
        top = next(position for position, row in enumerate(self.rows) if not row.comment)
        if self.options.header and self.options.skip_rows is not None:
            return 0 if self._fits(self.rows[0]) else top
        above = range(self.first_data if self.numeric else top + 1)
        if self.options.skip_rows is not None:
            above = above[: top + 1]
        candidates = [position for position in above if self._could_name(self.rows[position])]
        if candidates:
            return self._best(candidates)
        if self.first_data == len(self.rows):
            return top
        first = self.rows[self.first_data]
        below = [row.cells for row in self.rows[self.first_data + 1 :][:200] if self._is_data(row)]
        if (
            self.options.header
            or (wanted and set(wanted) <= set(first.cells))
            or is_numeric_header(first.line, first.cells, below, self.numeric)
        ):
            return self.first_data
        return None

    def start_without_header(self) -> int:
        """Titles are skipped; a row that may be data or names is not, and will be refused."""
        if self.options.skip_rows is not None:
            return 0
        for position, row in enumerate(self.rows[: self.first_data]):
            filled = [cell for cell in row.cells if cell]
            adjoins = position + 1 == self.first_data and self.delimiter != WHITESPACE
            if row.comment:
                continue
            if not any(map(is_word, filled)) or 2 * sum(map(is_number, filled)) > len(filled):
                return position
            if adjoins and len(filled) > 1 and len(row.cells) != self.width:
                raise self._mismatch(row)
            if len(row.cells) == self.width and 2 * len(filled) > self.width:
                return position
        return self.first_data

    def under_header(self, header: int) -> Layout:
        row = self.rows[header]
        if not self._fits(row):
            raise self._mismatch(row)
        start = header + 1
        while start < self.first_data and self._is_subheading(self.rows[start]):
            start += 1
        names = [re.sub(r"^#(?=[^\W\d])", "", row.cells[0]), *row.cells[1 : self.width]]
        layout = Layout(self.width, start, names)
        if self._is_one_short(row):
            self._check_row_names(row)
            layout.row_names = True
            names.insert(0, "")
        names += [""] * (self.width - len(names))
        if (row.comment or any(map(is_number, names))) and not self.options.header:
            layout.warnings.append(
                f"Line {row.line} was read as the column names: {row.quoted()}. "
                "Pass header=false if it is not."
            )
        return layout

    def _numeric_cells(self, row: Row) -> list[str]:
        cells = ["", *row.cells] if self._is_one_short(row) else row.cells
        first = 0 if cells[0] else 1  # The corner above row names is blank in a header too.
        return [cells[position] for position in self.numeric if first <= position < len(cells)]

    def _is_data(self, row: Row) -> bool:
        if row.comment or len(row.cells) < self.width - 1 or any(row.cells[self.width :]):
            return False
        if row.cells[0].lower() in label_row_names(self.options):
            return row is not self.rows[0]
        cells = self._numeric_cells(row)
        spelt_missing = self.options.missing_values
        return (
            not self._is_one_short(row)
            and any(map(is_number, cells))
            and not any(is_word(cell) and cell not in spelt_missing for cell in cells)
        )

    def _is_one_short(self, row: Row) -> bool:
        return len(row.cells) == self.width - 1 and any(cells[-1] for cells in self.body)

    def _fits(self, row: Row) -> bool:
        used = max(len(cells) for cells in map(_without_trailing_blanks, self.body))
        return len(row.cells) >= used - 1 and not any(row.cells[self.width :])

    def _could_name(self, row: Row) -> bool:
        cells = self._numeric_cells(row) or row.cells
        n_words, n_numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        if not self._fits(row) or (row.comment and len(row.cells) != self.width):
            return False
        if 2 * (n_words + n_numbers) <= len(cells) and n_words + n_numbers < len(cells):
            return False  # A title, padded with empty cells.
        if not n_numbers or row.comment:
            return not n_numbers
        if self.options.header:
            return True
        mistyped = any(is_word(cell) and _VALUE_LIKE.match(cell) for cell in cells)
        if n_words >= n_numbers and not mistyped:
            return True
        below = [cells[-len(row.cells) :] for cells in self.body]
        numbers = [position for position, cell in enumerate(row.cells) if is_number(cell)]
        return len(row.cells) <= self.width and is_numeric_header(
            row.line, row.cells, below, numbers
        )

    def _best(self, candidates: list[int]) -> int:
        """The fullest row, and of those the last, unless it belongs under the one before."""

        def merit(position: int) -> tuple[bool, bool, int, int]:
            row = self.rows[position]
            is_under = position - 1 in candidates and self._is_under(self.rows[position - 1], row)
            filled = sum(1 for cell in self._numeric_cells(row) if tidy(cell))
            return not row.comment, not is_under, filled, position

        return max(candidates, key=merit)

    def _is_under(self, above: Row, row: Row) -> bool:
        """Whether a row gives the units of the one above it, or may be data with a stray word."""
        if above.comment or self._is_units(row):
            return not above.comment
        if row.line > above.line + 1 or sum(map(bool, above.cells)) < sum(map(bool, row.cells)):
            return False
        if re.search(r":| .* ", above.cells[0]):
            return False  # A title.
        cells = self._numeric_cells(row)
        return len(cells) == 1 or any(is_number(c) or c.startswith(("<", ">")) for c in cells)

    def _is_units(self, row: Row) -> bool:
        cells = [cell for cell in self._numeric_cells(row) if not is_missing(cell)]
        return 2 * sum(1 for cell in cells if _UNIT.fullmatch(cell)) > len(cells)

    def _is_subheading(self, row: Row) -> bool:
        """Units, descriptions or a rule of dashes, between the names and the data."""
        cells = self._numeric_cells(row)
        words = [cell for cell in cells if is_word(cell) and not _VALUE_LIKE.match(cell)]
        wordy = len(words) > 1 and not any(map(is_number, cells))
        unitless = not "".join(row.cells).strip("-–—")
        return row.comment or wordy or unitless or self._is_units(row)

    def _check_row_names(self, header: Row) -> None:
        """Fractions, and numbers that repeat, are no row names: a name is lacking."""
        firsts = [cells[0] for cells in self.body]
        split_number = self.width == 2 and self.delimiter == ","
        distinct_counts = len(set(firsts)) == len(firsts) and all(map(str.isdigit, firsts))
        if 0 in self.numeric and (split_number or not distinct_counts):
            raise self._mismatch(header)

    def _mismatch(self, header: Row) -> IngestError:
        return IngestError(
            f"Line {header.line} has {counted(len(header.cells), 'name')} ({header.quoted()}), but "
            f"the rows below it have {counted(self.width, 'cell')}. Give each column one name; or "
            f"pass skip_rows={header.line} if it is a title, or delimiter=semicolon if the file is "
            "one column with decimal commas."
        )


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
