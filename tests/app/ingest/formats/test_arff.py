import pytest

HEADER = """% A comment
@RELATION flowers
@attribute 'petal width' REAL
@attribute colour {1, 2}
@attribute height integer
@attribute kind {'wild rose', 'it\\'s tame'}
@data
"""


def test_declared_types_decide_the_roles(read):
    table = read(HEADER + "1.5,1,10,'wild rose'\n% aside\n?, 2, 20, 'it\\'s tame'\n2.5,1,30,?\n")
    assert table.features == ["petal width", "height"]
    assert table.points.tolist() == [[1.5, 10], [2, 20], [2.5, 30]]
    assert table.labels == ["wild rose", "it's tame", ""]


def test_faults_are_refused_with_their_cause(refusal):
    assert "Line 9 has 3 cells" in refusal(HEADER + "1,1,1,a\n1,1,1\n")
    assert "@data" in refusal(HEADER.replace("@data", ""))


SPARSE = HEADER + "{0 1.5, 3 'it\\'s tame'}\n% aside\n{}\n{ 2 30, 1 2,0 ? }, {0.5}\n"


def test_a_sparse_row_leaves_off_zeros_and_the_first_class(read):
    table = read(SPARSE, missing="drop")
    assert (table.features, table.naming) == (["petal width", "height"], "given")
    assert table.points.toarray().tolist() == [[1.5, 0], [0, 0]]
    assert table.labels == ["it's tame", "wild rose"]
    assert all(word in " ".join(table.warnings) for word in ("'colour'", "weights", "'kind'"))


def test_the_roles_of_sparse_attributes_can_be_chosen(read):
    table = read(SPARSE, feature_columns=["height,colour"], id_column="kind", label_column="")
    assert table.points.toarray().tolist() == [[0, 1], [0, 1], [30, 2]]
    assert (table.row_ids[1], table.labels) == ("wild rose", None)
    assert read(SPARSE, features=["Height"]).points.toarray().tolist() == [[0], [0], [30]]


def test_words_are_features_whatever_they_spell_and_their_class_may_come_first(read):
    words = "@attribute id numeric\n@attribute date {0,1}\n@attribute class numeric\n"
    table = read(f"@relation r\n@attribute @@class@@ {{a,b}}\n{words}@data\n{{1 2}}\n{{0 b,2 1}}\n")
    assert (table.features, table.labels) == (["id", "date", "class"], ["a", "b"])
    assert table.points.toarray().tolist() == [[2, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("{0 1", "Line 9 is no sparse row"),
        ("1,1,1,a", "Line 9 is no sparse row"),
        ("{4 1}", "0 to 3"),
        ("{0 1, 0 2}", "repeats an index"),
        ("{2 1O}", "'1O' at line 9, attribute 'height'"),
        ("{2 inf}", "infinite"),
    ],
)
def test_a_faulty_sparse_row_is_refused_with_its_line(refusal, row, cause):
    assert cause in refusal(HEADER + "{0 1}\n" + row)
