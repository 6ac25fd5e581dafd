"""Workbooks of Excel and of LibreOffice: .xlsx, .xls and .ods."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from app.ingest.columns.names import position_of
from app.ingest.errors import IngestError, listing, quote
from app.ingest.files.source import COMPOUND_FILE, Source, head_of
from app.ingest.formats.xlsx_size import check_workbook_size
from app.ingest.frame import Batch, Frame, batch_rows, cell_text, column_of
from app.ingest.layout import find_layout
from app.ingest.layout.body import Body
from app.ingest.layout.page import Row

_FIRST_ROWS = 2000
"""From which the layout and the columns' roles are judged."""
_LAST_ROWS = 100
"""Held back for the last batch, so that a footer is judged whole."""


def read(source: Source) -> Frame:
    options = source.options
    sheet, warnings = _open_sheet(source)
    source.limits.check_table(sheet.height, sheet.width)
    values: dict[int, list[Any]] = {}
    rows = _rows(sheet, options.skip_rows or 0, values)
    pending = list(islice(rows, _FIRST_ROWS))
    layout = find_layout(pending, options, source.wanted, delimiter=None)
    layout.warnings[:0] = warnings
    body, size = Body(layout, options.skip_footer), batch_rows(layout.width) + _FIRST_ROWS

    def batches(pending: list[Row]) -> Iterator[Batch]:
        while True:
            pending += islice(rows, size - len(pending))
            last = len(pending) < size
            yield _batch(body.data(pending if last else pending[:-_LAST_ROWS], last=last), values)
            if last:
                return
            pending = pending[-_LAST_ROWS:]

    rest = batches(pending[layout.start :])
    return layout.declare(Frame(layout.names, next(rest), lambda _: rest, warnings=layout.warnings))


def _open_sheet(source: Source) -> tuple[CalamineSheet, list[str]]:
    is_old = head_of(source.file).startswith(COMPOUND_FILE)
    if not is_old:
        check_workbook_size(source.file, source.limits)
    source.file.seek(0)
    try:
        return _choose_sheet(CalamineWorkbook.from_filelike(source.file), source.options.sheet)
    except IngestError:
        raise
    except BaseException as error:
        # A panic in the parser comes as a class that is no Exception, and cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not is_panic and not isinstance(error, CalamineError | ValueError | OSError):
            raise
        others = ", protected by a password, or another Office file" if is_old else " or cut short"
        raise IngestError(
            f"The workbook is damaged{others} ({quote(str(error))}). Export it again."
        ) from error


def _choose_sheet(book: CalamineWorkbook, wanted: str | None) -> tuple[CalamineSheet, list[str]]:
    """The sheet asked for, or else the first visible one with rows of numbers."""
    names = book.sheet_names
    if wanted:
        sheet = book.get_sheet_by_index(position_of(wanted, names, "sheet"))
        if not sheet.height:
            raise IngestError(f"Sheet {quote(sheet.name)} is empty. Pass another as sheet.")
        return sheet, []
    chosen = None
    for described in book.sheets_metadata:
        if described.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(described.name)
            if sheet.height and _has_numbers(sheet):
                chosen = sheet
                break
            if sheet.height and (chosen is None or sheet.height > chosen.height):
                chosen = sheet
    if chosen is None:
        raise IngestError("The workbook is empty. Send one with a table of numbers.")
    others = [name for name in names if name != chosen.name]
    warning = f"Read sheet {quote(chosen.name)}, not {listing(others)}. Pass sheet for another."
    return chosen, [warning] if others else []


def _has_numbers(sheet: CalamineSheet) -> bool:
    """Whether rows with numbers make up most of the sheet, as they do not on a cover page."""
    rows = [row for row in islice(sheet.iter_rows(), _FIRST_ROWS) if any(c != "" for c in row)]
    return 2 * sum(any(type(cell) in (int, float) for cell in row) for row in rows) >= len(rows)


def _rows(sheet: CalamineSheet, skip: int, values: dict[int, list[Any]]) -> Iterator[Row]:
    """The rows that are not blank, as text. Their own values are put in `values`, by line."""
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > skip and any(cell != "" for cell in cells):
            native = [_native(cell) for cell in cells]
            text = [cell_text(cell).strip() for cell in native]
            if any(text):
                values[line] = native
                yield Row(line, text, comment=text[0].startswith("# ") and not any(text[1:]))


def _native(cell: Any) -> Any:
    """Excel keeps whole numbers as floats, but an id or a year should not end in ".0"."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell


def _batch(rows: list[Row], values: dict[int, list[Any]]) -> Batch:
    cells = zip(*(values.pop(row.line) for row in rows), strict=True)
    columns = [column_of(column) for column in cells] or [column_of([])]
    return Batch(columns, lambda position: f"row {rows[position].line}")
