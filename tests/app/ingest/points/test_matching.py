import io

import numpy as np
import pytest

from app.matching.columns import Features


def test_columns_are_matched_by_name_and_gaps_stay_open(read):
    table = read("id,note,b,extra,a\n7,hi,2,oops,1\n8,ho,?,5,3\n", features=["a", "b"])
    np.testing.assert_array_equal(table.points, [[1, 2], [3, np.nan]])
    assert table.row_ids == ["7", "8"]


@pytest.mark.parametrize(
    ("content", "features"),
    [
        ("1,2\n", ["a", "b"]),
        ("B,A\n2,1\n", ["a", "b"]),
        ("p,q\n1,2\n", ["x0", "x1"]),
        ("2020,2019\n2,1\n", ["2019", "2020"]),
        ("label,id\n2,1\n", ["id", "label"]),
        ('[{"b": 2, "a": 1}]', ["a", "b"]),
    ],
)
def test_points_line_up_with_the_model(read, content, features):
    table = read(content, features=features)
    assert (table.features, table.points.tolist()) == (features, [[1, 2]])


def test_other_names_are_not_taken_in_order(refusal):
    assert "lacks 1 of the model's 2 features: 'b'" in refusal("a,c\n1,2\n", features=["a", "b"])


def test_a_no_among_numbers_is_a_stray_word_not_a_zero(refusal):
    assert "'no' at line 3" in refusal("a,b\n1,2\n3,no\n", features=["a", "b"])


def test_a_wrong_width_names_the_right_one(refusal):
    assert "has 2 features" in refusal("1,2,3\n", features=["x0", "x1"])


def test_a_flat_array_is_one_point(read):
    np.save(file := io.BytesIO(), [1.0, 2.0])
    assert read(file.getvalue(), features=["a", "b"]).points.tolist() == [[1, 2]]


def test_svmlight_counts_its_indices_as_the_models_dataset_did(read):
    for features, row in ((["x0", "x1", "x2"], [0, 5, 0]), (["x1", "x2", "x3"], [5, 0, 0])):
        assert read("a 1:5\n", features=features).points.toarray().tolist() == [row]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_row_alone_is_read_as_it_is_among_others(read, separator):
    model = Features(["a", "b", "sold"], "given", left_out=["kind", "note"])
    header = ["kind", "A", " b", "sold", "note"]
    rows = [
        ["shop", "1.5", "2", "yes", "a few words"],
        ["total", "", "NA", "no", ""],
        ["web", "12%", "-3", "TRUE", "7"],
        ["total", "2020", "2021", "", "1 2"],
        ["web", "", "", "", ""],
        ["shop", "0", "1", "false", "x"],
    ]

    def points(rows):
        table = read("\n".join(map(separator.join, [header, *rows])), features=model)
        assert table.row_ids is None
        return table.points

    np.testing.assert_array_equal(np.vstack([points([row]) for row in rows]), points(rows))
