from itertools import product

import numpy as np
import pytest

from app.api.routing.spreadsheets import as_text, as_texts, csv_chunks


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", "  =A1", "＝A1"])
def test_what_a_spreadsheet_would_run_gets_an_apostrophe(cell):
    assert as_text(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["", "a=b", "part-7", "-1", "+2.5e-3", "a;b"])
def test_plain_text_and_signed_numbers_are_untouched(cell):
    assert as_text(cell) == cell


def test_a_formula_after_a_semicolon_is_guarded_too():
    assert as_text("a;=A1") == "a;'=A1"


def test_headers_are_guarded_and_cells_quoted():
    columns = {"=name": ['say "a,b"', "=x"], "n": np.array([-1, 2])}
    assert "".join(csv_chunks(columns)) == '\'=name,n\r\n"say ""a,b""",-1\r\n\'=x,2\r\n'


def test_a_column_is_guarded_as_each_of_its_cells_would_be():
    for cell in map("".join, product(["", *'a1=-＠;" \t\n\u00a0'], repeat=3)):
        assert list(as_texts([cell, "plain"])) == [as_text(cell), "plain"]
