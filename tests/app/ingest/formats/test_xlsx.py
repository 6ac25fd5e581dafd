import datetime
import io

import openpyxl

from app.ingest.formats import xlsx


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
    monkeypatch.setattr(xlsx, "_FIRST_ROWS", 150)
    monkeypatch.setattr(xlsx, "batch_rows", lambda width: 10)
    rows = [[f"r{i}", i / 2] for i in range(400)]
    table = read(workbook(Data=[["name", "a"], *rows, ["Total", 39900]]))
    assert table.points[:, 0].tolist() == [i / 2 for i in range(400)]
