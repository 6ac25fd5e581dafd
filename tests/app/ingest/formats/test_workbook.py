import datetime
import io
from pathlib import Path

import openpyxl
import pytest

from app.ingest import TooLargeError
from app.ingest.formats import workbook as workbook_reader
from tests.support.files import ods, ods_cell, ods_row

XLS = Path(__file__).with_name("pumps.xls").read_bytes()
"""Written with xlwt: a sheet of notes, and a titled table of two rows."""


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_table_is_found_below_a_title_and_beside_a_margin(read):
    day = datetime.date(2024, 1, 5)
    rows = [["id", "day", "a", "b"], [12345678901, day, 1.234, "2,5"], [7, day, 3, 0.1 + 0.2]]
    table = read(workbook(Data=[[], [None, "Title"], [], *([None, *row] for row in rows)]))
    assert (table.features, table.row_ids) == (["a", "b"], ["12345678901", "7"])
    assert table.points.round(12).tolist() == [[1.234, 2.5], [3, 0.3]]


def test_a_cover_sheet_is_passed_over_and_any_sheet_can_be_chosen(read, refusal):
    content = workbook(Notes=[["Read me"]], Empty=[], May=[["a"], [1]], June=[["a"], [2], [3]])
    assert read(content).points.tolist() == [[1]]
    assert "Read sheet 'May'" in read(content).warnings[0]
    assert read(content, sheet="June").points.tolist() == [[2], [3]]
    assert read(content, sheet=3).points.tolist() == [[2], [3]]
    assert "'June'" in refusal(content, sheet="July")


def test_a_stray_word_is_placed_by_the_sheets_own_row_number(refusal):
    content = workbook(Data=[[], [], ["a", "b"], [1, 2], [3, "4O.5"], [5, 6]])
    assert "'4O.5' at row 5, column 'b'" in refusal(content)


def test_a_long_sheet_loses_only_its_totals(read, monkeypatch):
    monkeypatch.setattr(workbook_reader, "_FIRST_ROWS", 150)
    monkeypatch.setattr(workbook_reader, "batch_rows", lambda width: 10)
    rows = [[f"r{i}", i / 2] for i in range(400)]
    table = read(workbook(Data=[["name", "a"], *rows, ["Total", 39900]]))
    assert table.points[:, 0].tolist() == [i / 2 for i in range(400)]


def test_an_old_excel_workbook_is_read_like_a_new_one(read, refusal):
    table = read(XLS)
    assert (table.features, table.row_ids) == (["a", "b"], ["101", "102"])
    assert table.points.tolist() == [[1.25, 2], [3, 0.5]]
    assert "password" in refusal(XLS[:600])


def test_an_ods_sheet_repeats_its_cells_and_is_not_charged_for_its_empty_edge(read):
    edge = ods_cell(None, 16_000)
    content = ods(
        ods_row(ods_cell("a"), ods_cell("b"), edge),
        ods_row(ods_cell(1.5, 2), edge, copies=2),
        ods_row(ods_cell(3), ods_cell(4), edge),
        ods_row(edge, copies=1_000_000),
    )
    table = read(content)
    assert (table.features, table.points.tolist()) == (["a", "b"], [[1.5, 1.5], [1.5, 1.5], [3, 4]])


@pytest.mark.parametrize(
    ("rows", "limit"),
    [
        ([ods_row(ods_cell(1, 1000), copies=100_000)], "CELLS"),
        ([ods_row(ods_cell(1, 1000)), ods_row(copies=10**6), ods_row(ods_cell(1))], "CELLS"),
        ([ods_row(ods_cell("x" * 10_000, 1000), copies=1000)], "WHOLE_BYTES"),
        ([ods_row(ods_cell('<text:s text:c="9000000000"/>'))], "WHOLE_BYTES"),
    ],
)
def test_a_small_ods_file_that_repeats_too_much_is_refused(refusal, rows, limit):
    assert limit in refusal(ods(*rows), TooLargeError)
