import numpy as np
import pytest

BODY = "".join(
    ",".join(map(str, row)) + "\n"
    for row in np.round(np.random.default_rng(1).normal(5, 2, (20, 4)), 2)
)


def test_a_file_without_a_header_keeps_its_first_row(read):
    table = read(BODY)
    assert table.points.shape == (20, 4)
    assert table.features == ["x0", "x1", "x2", "x3"]
    assert "header=true" in table.warnings[0]


@pytest.mark.parametrize(
    "header", ["2019,2020,2021,2022", "400.5,410.5,420.5,430.5", "0,1,2,3", "1990,2000,2015,2020"]
)
def test_years_wavelengths_and_positions_are_names(read, header):
    table = read(f"{header}\n{BODY}")
    assert table.features == header.split(",")
    assert "header=false" in table.warnings[0]
    assert len(read(f"{header}\n{BODY}", header=False).points) == 21


@pytest.mark.parametrize("corner", ["country", "", "id"])
def test_numeric_names_may_follow_the_name_of_an_id_column(read, corner):
    rows = "".join(f"c{i},{row}\n" for i, row in enumerate(BODY.split()))
    table = read(f"{corner},2019,2020,2021,2022\n{rows}")
    assert table.features == ["2019", "2020", "2021", "2022"]
    assert table.row_ids[0] == "c0"


def test_years_are_names_even_above_whole_numbers_of_their_size(read):
    table = read("town,2019,2020,2021\nUlm,1500,3100,2050\nHof,2400,900,4000\n")
    assert table.features == ["2019", "2020", "2021"]


@pytest.mark.parametrize("first", ["3.5,4.5,5.5,6.5", "0.1,1,10,100", "402.5,450.1,620.7,633.2"])
def test_a_series_that_may_be_data_is_ambiguous(read, refusal, first):
    content = f"{first}\n{BODY}"
    assert "header=true or header=false" in refusal(content)
    assert read(content, header=True).features == first.split(",")


def test_rising_rows_are_data_where_all_rows_rise(read):
    assert len(read("1,2,3\n4,5,6\n7,8,9\n10,11,12\n13,14,15\n").points) == 5


@pytest.mark.parametrize("header", ["", "a,b,c,d\n"])
def test_a_typo_in_the_first_row_makes_it_neither_title_nor_header(refusal, header):
    assert "'4O.5'" in refusal(f"{header}4O.5,1.5,7.25,3\n{BODY}")


@pytest.mark.parametrize("header", ["", "a,b,c,d\n"])
def test_a_short_first_row_is_refused_not_skipped(refusal, header):
    assert "2 cells" in refusal(f"{header}1.5,2.5\n{BODY}")


@pytest.mark.parametrize(
    "start",
    ["a\nfoo\n1\n", "n,a\nx,foo\ny,1\n", "a,b\n<0.1,<0.1\n1,2\n", "a,b,c\nfoo,1,2\n4.5,9.5,7.5\n"],
)
def test_a_stray_word_under_the_header_does_not_become_the_header(refusal, start):
    assert "at line 2" in refusal(start + start.splitlines(True)[-1] * 5)


def test_a_rule_under_the_header_is_skipped(read):
    assert read("| a | b |\n|---|---|\n| 1 | 2 |\n").features == ["a", "b"]


def test_a_first_table_is_not_skipped_as_a_title(read, refusal):
    content = "p,q\n1,2\n3,4\n\na,b,c,d\n" + BODY
    assert "skip_rows=3" in refusal(content)
    assert read(content, skip_rows=3).features == list("abcd")


def test_a_header_of_another_width_is_refused(refusal):
    assert "Line 1 has 2 names" in refusal("a,b\n" + BODY)
    assert "Line 1 has 5 names" in refusal("a,b,c,d,e\n" + BODY)


def test_one_column_with_decimal_commas_is_not_taken_for_two(read, refusal):
    content = "mass\n1,5\n2,25\n3,75\n"
    assert "delimiter=semicolon" in refusal(content)
    assert read(content, delimiter="semicolon").points.tolist() == [[1.5], [2.25], [3.75]]


def test_row_names_that_repeat_are_labels(read):
    table = read(";;; Lisp\n\na,b\n\nSKY,1,2\nSKY,3,4\nPATH,5,7\n")
    assert (table.features, table.labels) == (["a", "b"], ["SKY", "SKY", "PATH"])


def test_skipped_lines_are_quoted_and_can_be_set(read):
    content = "w,x,y,z\na,b,c,d\n" + BODY
    assert read(content).features == list("abcd")
    assert "'w x y z'" in read(content).warnings[0]
    assert read(content, skip_rows=0).features == list("wxyz")
    assert read("1,2,3,4\na,b,c,d\n" + BODY, skip_rows=1).features == list("abcd")


def test_a_row_of_totals_is_left_out_unless_wanted(read):
    content = "town,a\nUlm,1\nHof,2\nTotal,3\n"
    assert read(content).row_ids == ["Ulm", "Hof"]
    assert read(content, skip_footer=0).row_ids == ["Ulm", "Hof", "Total"]
    assert read(content, skip_footer=2).row_ids == ["Ulm"]


def test_one_row_and_one_column_are_tables(read):
    assert read("1,2,3").points.tolist() == [[1, 2, 3]]
    assert read("x\n1\n2\n").points.tolist() == [[1], [2]]


@pytest.mark.parametrize("units", ["-,-,-,-", ",,-,-"])
def test_dashes_in_place_of_units_are_no_row_of_missing_values(read, units):
    table = read(f"a,b,c,d\n{units}\n{BODY}")
    np.testing.assert_array_equal(table.points, read(BODY).points)
    assert "Skipped 1 line" in table.warnings[0]
