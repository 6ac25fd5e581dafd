"""Text, yes/no and coded columns: as annotations, and as categorical features."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.matching.columns import Features
from tests.support.api import csv_text, npy
from tests.support.files import parquet

HEADER = ["region", "spend", "member", "grade"]
ROWS = [["south", 1.5, True, 10], ["north", 2.5, False, 2], ["", 3.5, True, 2]] * 2
TABLE = csv_text(HEADER, ROWS)
MODEL = Features(["region", "spend"], "given", categories={"region": ["north", "south"]})


def named(table, name):
    column = table.points[:, table.features.index(name)]
    return [None if np.isnan(code) else table.categories[name][int(code)] for code in column]


def test_text_stays_out_of_the_features_but_is_kept(read):
    table = read(TABLE)
    assert (table.features, table.categories) == (["spend", "grade"], {})
    region, member = table.annotations
    assert (region.values, region.codes.tolist()) == (["north", "south"], [1, 0, -1] * 2)
    assert (member.name, member.values) == ("member", ["false", "true"])
    assert "'region', 'member'" in table.warnings[0]
    assert "category_columns" in table.warnings[0]


def test_annotations_follow_dropped_rows_and_skip_ignored_columns(read):
    text = csv_text(["kind", "a", "note"], [["x", 1, "p"], ["y", "", "p"], ["y", 3, "q"]])
    (kind,) = read(text, missing="drop", ignore_columns=["note"]).annotations
    assert kind.codes.tolist() == [0, 1]


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("True", "TRUE").replace(",10\n", ",10.0\n").replace("\n,", "\nN/A,"),
        json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS]),
        parquet(dict(zip(HEADER, zip(*ROWS, strict=True), strict=True))),
    ],
)
def test_every_format_gives_the_same_categories_in_the_files_order(read, content):
    table = read(content, category_columns=["auto,grade"], id_column="")
    assert (table.features, table.left_out, table.annotations) == (HEADER, [], [])
    assert table.categories["grade"] == ["2", "10"]
    assert named(table, "region") == ["south", "north", None] * 2
    assert named(table, "member") == ["true", "false", "true"] * 2
    assert table.points[:, 1].tolist() == [1.5, 2.5, 3.5] * 2


def test_auto_judges_the_whole_column_and_leaves_dates_and_free_text(read):
    rows = [
        [i / 7, "ab"[i > 29_000], f"note {i * (i > 29_000)}", f"2024-01-0{1 + i % 3}", "same"]
        for i in range(30_000)
    ]
    table = read(csv_text(["x", "late", "note", "day", "one"], rows), category_columns=["auto"])
    assert table.features == ["x", "late"]
    assert named(table, "late").count("b") == 999
    assert "'note', 'day', 'one'" in table.warnings[-1]


def test_feature_columns_bound_auto(read):
    table = read(TABLE, feature_columns=["spend,member"], category_columns=["auto"])
    assert (table.features, list(table.categories)) == (["spend", "member"], ["member"])


def test_none_is_a_value_and_na_can_be_one(read):
    text = csv_text(["x", "kind"], [[1, "None"], [2, "NA"], [3, "EU"]])
    assert named(read(text, category_columns=["kind"]), "kind") == ["None", None, "EU"]
    assert named(read(text, category_columns=["kind"], missing_labels=[""]), "kind")[1] == "NA"


def test_spellings_of_a_value_are_merged_unless_case_carries_meaning(read):
    regions, genes = (
        ["north", "NORTH", "north.", "ｎｏｒｔｈ", "north", "?"],
        ["AA", "Aa", "aa"] * 2,
    )
    text = csv_text(["region", "gene"], zip(regions, genes, strict=True))
    table = read(text, category_columns=["region,gene"], header=True)
    assert (named(table, "region"), named(table, "gene")) == (["north"] * 5 + [None], genes)
    assert "'NORTH'" in table.warnings[0]
    exact = read(text, category_columns=["region"], exact_categories=True, header=True)
    assert named(exact, "region")[:5] == regions[:5]


def test_a_column_of_an_array_can_hold_codes(read):
    table = read(npy(np.array([[0.5, 7], [1.5, np.nan], [2.5, 3]])), category_columns=["1"])
    assert named(table, "x1") == ["7", None, "3"]


@pytest.mark.parametrize("title", ["", "Survey of May\n\n"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_table_of_categories_alone(read, title, delimiter):
    rows = [[f"kind {i % 2}", f"size {i % 3}"] for i in range(12)]
    text = title + csv_text(["the kind", "size"], rows).replace(",", delimiter)
    table = read(text, category_columns=["auto"])
    assert table.features == ["the kind", "size"]
    assert named(table, "size") == [row[1] for row in rows]


def test_categories_alone_without_a_header_keep_their_first_row(read, refusal):
    text = "a,p\nb,q\na,q\nb,p\n"
    assert named(read(text, category_columns=["auto"]), "x0") == list("abab")
    assert "category_columns" in refusal(text)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (csv_text(["a", "b"], [[f"v{i}", 1] for i in range(201)]), {}, "more than 200 different"),
        (f"a,b\n{'x' * 201},1\n", {}, "more than 200 characters"),
        ("a,b\nx,1\n", {"label_column": "a"}, "one role"),
        ("a,b\nx,1\n", {"transpose": True}, "transpose"),
        ("c,b\nx,1\n", {}, "category_columns='a' matches nothing"),
        ("0 1:2 3:4\n1 2:1\n", {}, "sparse"),
    ],
)
def test_what_cannot_be_a_categorical_feature_is_refused(refusal, content, options, cause):
    assert cause in refusal(content, category_columns=["a"], **options)


@pytest.mark.parametrize(
    "content", ["spend,Region\n1,South\n2,west\n3,?\n", "South,1\nwest,2\n?,3\n"]
)
def test_points_get_the_models_positions(read, content):
    table = read(content, features=MODEL)
    assert_array_equal(table.points, [[1, 1], [np.nan, 2], [np.nan, 3]])
    assert "'west' in 'region', so 1 cell counted" in table.warnings[-1]


def test_values_that_differ_in_case_alone_stay_apart(read):
    model = Features(["gene"], "given", categories={"gene": ["AA", "Aa", "aa"]})
    assert_array_equal(read("gene\naa\nAa\naA\n", features=model).points, [[2], [1], [np.nan]])


@pytest.mark.parametrize(
    "date", ["{} Apr 2024", "April {}, 2024", "Monday, April {}th, 2024", "{}. Apr. 24 10:30"]
)
def test_dates_that_name_their_month_are_no_categories(read, date):
    rows = [[row / 2, date.format(4 + row % 2), ["April", "May"][row % 2]] for row in range(8)]
    table = read(json.dumps({"points": rows, "columns": list("abc")}), category_columns=["auto"])
    assert list(table.categories) == ["c"]
