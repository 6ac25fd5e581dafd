import pytest


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("−2.5", -2.5),
        ("(2.5)", -2.5),
        ("+.5e-3", 0.0005),
        ("1,5E+03", 1500),
        ("1.5D-02", 0.015),
        ("12.5%", 0.125),
        ("-$1,200.50", -1200.5),
        ("3,50 €", 3.5),
    ],
)
def test_formatted_numbers_keep_their_value(read, cell, value):
    assert read(f"a;b\n{cell};1\n7;2\n").points[0, 0] == value


def test_a_reformatted_number_is_reported_with_an_example(read):
    table = read('a,b\n"1,200",1\n950,2\n')
    assert table.points[0, 0] == 1200
    assert "'1,200' is 1200" in table.warnings[0]


@pytest.mark.parametrize("content", ["a;b\n1.234;5\n987;6\n", "a\tb\n1,234\t5\n2,345\t6\n"])
def test_a_mark_that_may_mean_thousands_needs_the_override(read, refusal, content):
    assert "decimal=point or decimal=comma" in refusal(content)
    values = {read(content, decimal=mark).points[0, 0] for mark in ("point", "comma")}
    assert values == {1.234, 1234}


def test_one_telling_number_settles_the_mark_for_the_file(read):
    assert read("a;b\n1.234;0,5\n987;6\n").points[0].tolist() == [1234, 0.5]
    assert read("a;b\n1.234;0.5\n987;6\n").points[0].tolist() == [1.234, 0.5]


def test_mixed_decimal_marks_are_refused(refusal):
    message = refusal("a;b\n1.5;2.5\n3.5;4,5\n")
    assert "'4,5' at line 3, column 'b' has another decimal mark" in message


@pytest.mark.parametrize(
    ("cell", "fault"), [("-Inf", "infinite"), ("1e999", "infinite"), ("2e101", "beyond")]
)
def test_numbers_that_no_fit_can_take_are_refused_with_their_place(refusal, cell, fault):
    assert f"line 3, column 'b' is {fault}" in refusal(f"a,b\n1,2\n3,{cell}\n")


def test_a_stray_word_is_refused_with_its_place_and_can_be_declared_missing(read, refusal):
    content = "a,b\n1,2\n3,n.d.\n5,6\n7,-999.0\n"
    assert "'n.d.' at line 3, column 'b'" in refusal(content)
    assert read(content, missing_values=["n.d.", "-999"]).points[:, 1].tolist() == [2, 4, 6, 4]


def test_a_minus_after_the_number_and_full_width_digits_are_read(read):
    table = read("a,b\n3.25-,１２．５\n150-,－３\n2,4\n")
    assert table.points.tolist() == [[-3.25, 12.5], [-150, -3], [2, 4]]
    assert "'3.25-' is -3.25" in table.warnings[0]
