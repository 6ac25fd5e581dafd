"""Where the table starts in a page of cells: titles, the header, a row of units, then data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from app.ingest.columns.identifiers import is_telling
from app.ingest.columns.names import tidy
from app.ingest.columns.numerals import is_number, is_word
from app.ingest.errors import IngestError, counted
from app.ingest.frame import Frame
from app.ingest.layout.numeric_header import is_numeric_header
from app.ingest.layout.page import VALUE_LIKE, Page, Row
from app.ingest.layout.stacked_header import (
    Declared,
    are_names,
    describes,
    joined_names,
    orange_header,
)
from app.ingest.options import WHITESPACE, ReadOptions
from app.matching.columns import Features, positions_by_name

_QUESTION_KEY = '{"'
"""How the third line of a Qualtrics export begins, under the names and the questions."""
_MOST_TITLES = 20
"""Lines above the header. More need `skip_rows`."""
_ROWS_COMPARED = 500
"""Enough to meet again a value that one row in a hundred has."""


@dataclass
class Layout:
    width: int
    start: int
    """Position of the first row of data among the rows given."""
    names: list[str] | None = None
    row_names: bool = False
    """The header is one name short: the first column holds row names, as R writes them."""
    warnings: list[str] = field(default_factory=list)
    name_lines: set[int] = field(default_factory=set)
    """Positions, like `start`, of the rows that the names were taken from."""
    declared: Declared | None = None

    def declare(self, frame: Frame) -> Frame:
        """Mark in the frame what the header says about its columns."""
        frame.index = 0 if self.row_names else None
        if self.declared:
            frame.label, frame.categorical = self.declared.label, self.declared.set_aside
        return frame


def find_layout(
    rows: list[Row], options: ReadOptions, wanted: Sequence[str], delimiter: str | None
) -> Layout:
    """Judge the first rows of a file. `wanted` names are known to make a header."""
    page = _HeadedPage(rows, options, delimiter)
    if declared := page.declared_header():
        return declared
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
    skipped = [
        row
        for position, row in enumerate(rows[: layout.start])
        if position not in layout.name_lines
    ]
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


class _HeadedPage(Page):
    """Chooses the header among the first rows."""

    def declared_header(self) -> Layout | None:
        """A header that gives each column's type and role, as Orange's does."""
        top = next(position for position, row in enumerate(self.rows) if not row.comment)
        lines = [row.cells for row in self.rows[top : top + 3]]
        if self.options.header is False or len(lines[0]) != self.width or top >= self.first_data:
            return None
        if not (declared := orange_header(lines)) or top + declared.n_lines > self.first_data:
            return None
        warning = "The header gives the types and roles of the columns, and they were followed."
        start = top + declared.n_lines
        return Layout(self.width, start, declared.names, warnings=[warning], declared=declared)

    def header(self, wanted: Sequence[str]) -> int | None:
        """The position of the row of names."""
        if self.options.header is False:
            return None
        top = next(position for position, row in enumerate(self.rows) if not row.comment)
        if self.options.header and self.options.skip_rows is not None:
            return 0 if self.fits(self.rows[0]) else top
        if not self.numeric:
            return self._header_over_text(top, Features.of(wanted))
        above = range(self.first_data)
        if self.options.skip_rows is not None:
            above = above[: top + 1]
        candidates = [position for position in above if self.could_name(self.rows[position])]
        if candidates:
            return self._best(candidates)
        if self.first_data == len(self.rows):
            return top
        first = self.rows[self.first_data]
        below = [row.cells for row in self.rows[self.first_data + 1 :][:200] if self.is_data(row)]
        if (
            self.options.header
            or (wanted and None not in positions_by_name(first.cells, wanted))
            or is_numeric_header(first.line, first.cells, below, self.numeric)
        ):
            return self.first_data
        return None

    def _header_over_text(self, top: int, wanted: Features) -> int | None:
        """With no numbers to go by, it is the first full row, unless its cells are values too."""
        if self.options.skip_rows is None:
            rows = enumerate(self.rows[top : top + _MOST_TITLES], top)
            top = next((at for at, row in rows if self._is_full(row)), top)
        first = self.rows[top].cells
        is_known = wanted and None not in positions_by_name(first, wanted)
        if self.options.header or is_known or len(first) != self.width:
            return top
        below = [row.cells for row in self.rows[top:][:_ROWS_COMPARED] if row.cells != first]
        values = {value for each in wanted.categories.values() for value in each}
        recur = [
            cell in values or any(cells[j : j + 1] == [cell] for cells in below)
            for j, cell in enumerate(first)
        ]
        return None if 2 * sum(recur) > len(recur) else top

    def _is_full(self, row: Row) -> bool:
        """Unlike a title, which is one cell."""
        n_filled = sum(map(bool, row.cells))
        return not row.comment and n_filled >= min(2, self.width) and self.could_name(row)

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
        if not self.fits(row):
            raise self._mismatch(row)
        lines, cells = self._stacked(header) or ([header], row.cells)
        start = lines[-1] + 1
        while start < self.first_data and self.is_subheading(self.rows[start]):
            start += 1
        names = [re.sub(r"^#(?=[^\W\d])", "", cells[0]), *cells[1 : self.width]]
        layout = Layout(self.width, start, names, name_lines=set(lines))
        if len(lines) > 1:
            layout.warnings.append(
                f"The column names were put together from line {self.rows[lines[0]].line} and "
                "below. Pass skip_rows to take them from one line."
            )
        if self.is_one_short(row):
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

    def _stacked(self, header: int) -> tuple[list[int], list[str]] | None:
        """The positions of rows that name the columns only together, and those names."""
        if self.options.skip_rows is not None:
            return None
        for top in (header, header - 1):
            if top < 0 or top + 1 > max(header, self.first_data - 1):
                continue
            upper, lower = self.rows[top : top + 2]
            is_pair = lower.line == upper.line + 1 and not (upper.comment or lower.comment)
            if not is_pair or not len(upper.cells) == len(lower.cells) == self.width:
                continue
            if self.is_units(lower) or upper.cells[0].endswith(":"):
                continue
            is_indexed = not lower.cells[0] and are_names(lower.cells[1:])
            if is_indexed and self.has_row_numbers() and not is_telling(upper.cells[0]):
                continue  # A title, over the blank that pandas leaves for its index.
            if top == header and not self._could_complete(lower, upper):
                continue
            # pandas gives the name of its index a third line, with nothing else on it.
            corner = [row.cells for row in self.rows[top + 2 : min(top + 3, self.first_data)]]
            has_corner = any(cells[0] and not any(cells[1:]) for cells in corner)
            above, below = ([""] * has_corner + row.cells[has_corner:] for row in (upper, lower))
            if names := joined_names(above, below):
                return list(range(top, top + 2 + has_corner)), names
        return None

    def _could_complete(self, row: Row, header: Row) -> bool:
        """Whether the header needs the row below it, and that is no data with a stray word."""
        cells = self.numeric_cells(row)
        is_data = any(is_number(cell) or VALUE_LIKE.match(cell) for cell in cells)
        lacks_names = not are_names(self.numeric_cells(header))
        return lacks_names and any(map(is_word, cells)) and not is_data

    def _best(self, candidates: list[int]) -> int:
        """The fullest row, and of those the last, unless it belongs under the one before."""

        under: set[int] = set()
        for upper, lower in pairwise(candidates):
            above, row = self.rows[upper], self.rows[lower]
            if upper + 1 != lower:
                continue
            if row.cells[0].startswith(_QUESTION_KEY):
                under.update([lower, upper] if upper - 1 in candidates else [lower])
            elif self._is_under(above, row) or (upper in under and not are_names(row.cells)):
                under.add(lower)

        def merit(position: int) -> tuple[bool, bool, int, int]:
            row = self.rows[position]
            filled = sum(1 for cell in self.numeric_cells(row) if tidy(cell))
            return not row.comment, position not in under, filled, position

        return max(candidates, key=merit)

    def _is_under(self, above: Row, row: Row) -> bool:
        """Whether a row describes the one above it, or may be data with a stray word."""
        if above.comment or self.is_units(row):
            return not above.comment
        first = 0 if above.cells[0] else 1
        n_above, n_filled = (sum(map(bool, each.cells[first:])) for each in (above, row))
        if row.line > above.line + 1 or n_above < n_filled:
            return False
        if re.search(r":| .* ", above.cells[0]):
            return False  # A title.
        cells, names = self.numeric_cells(row), self.numeric_cells(above)
        if 0 < len(names) <= len(cells) and describes(cells[-len(names) :], names):
            return True
        return len(cells) == 1 or any(is_number(c) or c.startswith(("<", ">")) for c in cells)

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
