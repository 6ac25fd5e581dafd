import pytest

PAIRS = ["1", "1,3", "2", "2,3", "3", "1,2"]


def survey(answers, others=("7",), separator=","):
    cells = [(others[row % len(others)], answer) for row, answer in enumerate(answers)]
    return "".join(f'"{a}"{separator}"{b}"\n' for a, b in [("a", "why"), *cells])


@pytest.mark.parametrize(
    "content",
    [
        survey(PAIRS),
        survey(PAIRS, ["1.5"]),
        survey(["3,1", "1", "2,4", "4"], ["1.5"]),
        survey(["1", "2", "1,3", "1,2,4", "3"], ["1,5"], ";"),
        survey(["1", "2", "1;3", "2;3", "3"]),
        survey(["1", "2", "1, 3", "2, 10", "3"]),
    ],
)
def test_a_list_of_choices_is_left_out(read, content):
    table = read(content)
    assert table.features == ["a"]
    assert "multiple choice, such as 1,3, were left out: 'why'" in table.warnings[0]


@pytest.mark.parametrize(
    "content", [survey(PAIRS, separator=";"), survey(PAIRS, ["10,25"]), survey(["1", "1,3", "2"])]
)
def test_what_may_be_either_is_read_as_decimals_and_named(read, content):
    table = read(content)
    assert table.points[1, 1] == 1.3
    assert "decimals in 'why'" in table.warnings[0]


@pytest.mark.parametrize(
    "answers",
    [["1", "1,5", "2", "2,5", "5"], ["1", "1,3", "2", "3,3", "3"], ["1", "1,05", "2", "2,03"]],
)
def test_halves_grades_and_cents_are_numbers(read, answers):
    table = read(survey(answers))
    assert table.points[:, 1].tolist() == [float(cell.replace(",", ".")) for cell in answers]
    assert "choice" not in " ".join(table.warnings)


def test_a_stated_decimal_comma_settles_it(read):
    assert read(survey(PAIRS), decimal="comma").points[1].tolist() == [7, 1.3]
