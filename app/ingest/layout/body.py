"""The rows under a header: data, among which comments, repeated headers and totals may stand."""

import re

from app.ingest.columns.numerals import is_number, is_word
from app.ingest.columns.vectors import begins_a_vector
from app.ingest.errors import IngestError, counted
from app.ingest.layout import Layout
from app.ingest.layout.page import Row

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median):?", re.IGNORECASE
)
_LONGEST_FOOTER = 20
"""More rows are no footer, and leaving them out by a guess could lose data."""


class Body:
    """Picks the rows of data, and notes in `warnings` what else there was."""

    def __init__(self, layout: Layout, skip_footer: int | None, comment: str = "#") -> None:
        self.width, self.warnings = layout.width, layout.warnings
        self._skip_footer, self._comment = skip_footer, comment
        names = (layout.names or [])[layout.row_names :]
        self._named_width = max((j + 1 for j, name in enumerate(names) if name), default=0)
        self._named_width = self._named_width + layout.row_names if names else layout.width
        self.header = names if any(map(is_word, names)) else None
        self._noted: set[str] = set()

    def data(self, rows: list[Row], *, last: bool) -> list[Row]:
        """The rows of data, each of the table's width. `last`: the file ends with these rows."""
        rows = [row for row in rows if not self._is_aside(row)]
        if last:
            rows = self._without_footer(rows)
        return [row if len(row.cells) == self.width else self._fitted(row) for row in rows]

    def _is_aside(self, row: Row) -> bool:
        if row.comment or (len(row.cells) != self.width and self._is_remark(row.cells[0])):
            self._note("comment", f"Skipped comments among the data, from line {row.line}.")
        elif row.cells == self.header:
            self._note("header", f"Skipped repeats of the header, from line {row.line}.")
        else:
            return False
        return True

    def _is_remark(self, cell: str) -> bool:
        return cell.startswith((self._comment, "//")) and is_word(cell)

    def _note(self, kind: str, warning: str) -> None:
        if kind not in self._noted:
            self._noted.add(kind)
            self.warnings.append(warning)

    def _without_footer(self, rows: list[Row]) -> list[Row]:
        if self._skip_footer is not None:
            return rows[: max(0, len(rows) - self._skip_footer)]
        end = len(rows)
        while end and self._is_footer(rows[end - 1]):
            end -= 1
        footer = rows[end:]
        # Many such rows, or the same word among the data, and they are data after all.
        above = {row.cells[0] for row in rows[:end]} - {""}
        if not footer or len(footer) > _LONGEST_FOOTER or footer[-1].cells[0] in above:
            return rows
        if not end and all(len(row.cells) == self.width for row in footer):
            return rows  # There is nothing above that they could sum up.
        self.warnings.append(
            f"Skipped {counted(len(footer), 'line')} of totals or notes below the data, from line "
            f"{footer[0].line}: {footer[0].quoted()}. Pass skip_footer=0 to read them as data."
        )
        return rows[:end]

    def _is_footer(self, row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        if _SUMMARY.fullmatch(filled[0]):
            return True
        is_whole = len(filled) > 1 or self.width == 1 or begins_a_vector(filled[0])
        if len(row.cells) == self.width and is_whole:
            return False
        return is_word(filled[0]) and 2 * sum(map(is_number, filled)) < len(filled)

    def _fitted(self, row: Row) -> Row:
        """Only empty cells at the end of a row may be added or taken away."""
        if len(row.cells) < self._named_width or any(row.cells[self.width :]):
            raise IngestError(
                f"Line {row.line} has {counted(len(row.cells), 'cell')} where the table has "
                f"{self.width}: {row.quoted()}. Mend the line, or pass delimiter, skip_rows or "
                "skip_footer if the table was misjudged."
            )
        return row._replace(cells=(row.cells + [""] * self.width)[: self.width])
