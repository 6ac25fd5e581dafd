"""Files long enough for Arrow to parse their middle, which must read as the first lines do."""

import numpy as np
import pytest

from app.ingest.formats import delimited

N_ROWS, ODD = 3000, 1700
POINTS = np.round(np.random.default_rng(2).normal(0, 2000, (N_ROWS, 2)), 2)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_CHUNK", 1000)
    monkeypatch.setattr(delimited, "_LARGE_CHUNK", 9000)


def lines(template="{i:05},{a},{b},c{i}"):
    rows = [template.format(i=i, a=a, b=b) for i, (a, b) in enumerate(POINTS.tolist())]
    return [template.replace(":05", "").replace(":,", "").format(i="id", a="a", b="b"), *rows]


def with_line(line, position=ODD):
    content = lines()
    content.insert(position, line)
    return "\n".join(content)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(lines()),
        "\r\n".join(lines("{i:05};{a};{b}")).replace(".", ","),
        "\n".join(lines('{i:05},"{a:,}","{b:,}"')),
        "\n".join(lines("  {i:05}   {a} \t{b}  ")),
        "\n".join(lines('"{i:05}", "{a}", "{b}"')),
        "\n".join(lines('{i:05},{a},{b},"two\nlines, ""quoted"""')),
        "\n".join(lines('{i:05},{a},{b},5" pipe')),
        with_line(",,,"),
        with_line("# checked, by, hand, twice"),
        with_line("id,a,b,cid"),
        with_line("Total,1,2,", N_ROWS + 1),
    ],
    ids=range(11),
)
def test_every_row_is_read_once(read, content):
    table = read(content)
    np.testing.assert_array_equal(table.points, POINTS)
    assert table.row_ids == [f"{i:05}" for i in range(N_ROWS)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,2,3,x,5", "has 5 cells"),
        ("1,2", "has 2 cells"),
        ("1,2,4O.5,x", "'4O.5'"),
        ("1,2,inf,x", "infinite"),
        ('1,2,3,"open', "quote"),
    ],
)
@pytest.mark.parametrize("position", [5, ODD, N_ROWS - 3])
def test_a_fault_is_refused_with_its_line(refusal, line, cause, position):
    message = refusal("Title\n\n" + with_line(line, position))
    assert cause in message
    assert f"line {position + 3}" in message.lower()


def test_a_decimal_mark_that_first_appears_late_is_not_taken_for_thousands(read):
    content = "a;b\n" + "1;2\n" * 2000 + "0,5;1,234\n" + "1;2\n" * 2000
    assert read(content).points[2000].tolist() == [0.5, 1.234]


def test_a_row_of_missing_cells_is_a_row(read):
    assert read("a,b\n" + "1,2\n" * 2000 + "NA,NA\n" + "1,2\n" * 2000).n_source_rows == 4001
