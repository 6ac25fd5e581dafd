"""An ordinary file gives the same dataset as a clean one."""

import gzip
import pickle

import numpy as np
import pytest

NAMES = ["Länge", "width", "mass"]
POINTS = np.round(np.random.default_rng(0).normal(50, 20, (30, 3)), 2)
ROWS = [NAMES, *([f"{value:.2f}" for value in row] for row in POINTS)]


def text(separator=",", rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in rows)


FORMS = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "german": text(";").replace(".", ",").encode("cp1252"),
    "decomposed accents": text().replace("ä", "a\u0308"),
    "old mac": text().replace("\n", "\r"),
    "doubled line ends": text().replace("\n", "\r\r\n"),
    "no final line end": text().rstrip(),
    "dos end mark": text() + "\x1a",
    "pipes": text("|"),
    "spaces after commas": text(", "),
    "padded quotes": text(", ", [[f'"{cell}"' for cell in row] for row in ROWS]),
    "quoted decimal commas": text(",", [[f'"{c.replace(".", ",")}"' for c in r] for r in ROWS]),
    "aligned": text("", [[cell.rjust(10) for cell in row] for row in ROWS]),
    "aligned with decimal commas": text("  ").replace(".", ","),
    "trailing commas": text().replace("\n", ",\n"),
    "trailing commas under the header": text(rows=ROWS[:1])
    + text(rows=[[*r, ""] for r in ROWS[1:]]),
    "empty first column": text(rows=[["", *row] for row in ROWS]),
    "excel's separator line": "sep=;\n" + text(";"),
    "title": "Export of March, 2024\n\n" + text(),
    "padded title": "Export,,\nRows,30,\n,,\n" + text(),
    "comments": "# a, b, c\n" + text(rows=ROWS[:9]) + '# 5" pipe,"x\n' + text(rows=ROWS[9:]),
    "header in a comment": "# made by savetxt\n# " + text(" "),
    "units": text(rows=[NAMES, ["mm", "mm", "[kg]"], *ROWS[1:]]),
    "grouped header": "size,,weight\n" + text(),
    "blank rows": text(rows=ROWS[:5]) + "\n,,\n  \n" + text(rows=ROWS[5:]) + ",,\n\n",
    "two files joined": text(rows=ROWS[:9]) + text(rows=[NAMES, *ROWS[9:]]),
    "footer": text() + "\nTotal,1500,1500\nSource: our lab\n",
    "padded names": text(rows=[[f" {name} " for name in NAMES], *ROWS[1:]]),
    "pandas index": text(rows=[["", *NAMES], *([str(i), *r] for i, r in enumerate(ROWS[1:]))]),
    "r row names": text(" ", [NAMES, *([f'"{i}"', *r] for i, r in enumerate(ROWS[1:]))]),
    "gzip": gzip.compress(text().encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_a_clean_one(read, form):
    table = read(FORMS[form])
    assert table.features == NAMES
    np.testing.assert_array_equal(table.points, POINTS)
    assert table.points.flags.c_contiguous


def test_a_clean_file_gives_no_warning(read):
    assert read(text()).warnings == []


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["температура воздуха", "давление"]), ("cp932", ["最高気温", "平均の湿度"])],
)
def test_other_scripts_are_recognised_and_the_guess_is_reported(read, encoding, names):
    table = read(f"{','.join(names)}\n1,2\n3,5\n".encode(encoding))
    assert table.features == names
    assert encoding in table.warnings[-1]


def test_a_stated_encoding_beats_the_guess(read, refusal):
    content = "délka,šířka\n1,2\n".encode("cp1250")
    assert read(content, encoding="cp1250").features == ["délka", "šířka"]
    assert read(content, content_type="text/csv; charset=cp1250").features == ["délka", "šířka"]
    assert "not valid utf-8" in refusal(content, encoding="utf-8")


def test_one_stray_byte_does_not_spoil_the_rest_of_utf8(read):
    table = read("Länge,label\n1,ros".encode() + b"\xe9\n")
    assert (table.features, table.labels) == (["Länge"], ["ros\ufffd"])
    assert "not valid UTF-8" in table.warnings[-1]


def test_a_legacy_byte_far_down_the_file_is_still_decoded(read):
    content = "a,label\n" + "1.5,x\n" * 100_000 + "2.5,Köln\n" + "1.5,x\n" * 100_000
    assert read(content.encode("cp1252")).labels[100_000] == "Köln"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (b"a,b\n", "empty"),
        (b"# nothing\n", "empty"),
        (b"name,town\nAda,London\nBo,Paris\n", "no column of numbers"),
        (b"%PDF-1.7\n", "PDF"),
        (b"<!DOCTYPE html><p>Not found", "HTML"),
        (bytes(range(256)), "binary"),
        (pickle.dumps([1.0, 2.0], protocol=4), "pickle"),
        (gzip.compress(b"a,b\n1,2\n")[:-5], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_what_is_no_table_is_refused_by_its_cause(refusal, content, cause):
    assert cause in refusal(content)
