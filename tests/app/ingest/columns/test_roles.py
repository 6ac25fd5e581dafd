import pytest

MIXED = "ID,when,town,a,b,Class\n007,2024-01-05,Ulm,1,2,x\n008,2024-01-06,Ulm,3,5,y\n"


def test_ids_labels_and_text_are_no_features_and_each_decision_is_reported(read):
    table = read(MIXED)
    assert table.features == ["a", "b"]
    assert (table.id_column, table.row_ids) == ("ID", ["007", "008"])
    assert (table.label_column, table.labels) == ("Class", ["x", "y"])
    report = " ".join(table.warnings)
    assert all(f"'{name}'" in report for name in ("ID", "when", "town", "Class"))


def test_each_decision_can_be_overridden(read):
    assert read(MIXED, id_column="").features == ["ID", "a", "b"]
    assert read(MIXED, label_column="").labels is None
    assert read(MIXED, label_column="TOWN").labels == ["Ulm", "Ulm"]
    assert read(MIXED, id_column=1).row_ids == ["2024-01-05", "2024-01-06"]
    assert read(MIXED, ignore_columns=["a"]).features == ["b"]
    assert read(MIXED, feature_columns=["b,ID"]).points.tolist() == [[2, 7], [5, 8]]


def test_an_unknown_column_is_refused_with_the_choices(refusal):
    assert "'town'" in refusal(MIXED, label_column="species")
    assert "0 to 5" in refusal(MIXED, id_column=6)


@pytest.mark.parametrize("name", ["customer_id", "userId", "Unnamed: 0", "index", "Sample No."])
def test_id_columns_are_known_by_name(read, name):
    table = read(f"{name},a\n11,1.5\n17,2.5\n")
    assert (table.features, table.row_ids) == (["a"], ["11", "17"])


@pytest.mark.parametrize("name", ["index", "acid", "GRID", "pipe_id"])
def test_measurements_with_similar_names_stay_features(read, name):
    assert read(f"{name},a\n1.33,1\n1.52,2\n").features == [name, "a"]


def test_a_date_is_left_out_even_as_a_number(read):
    assert read("order date,a\n45296,1.5\n45297,2.5\n").features == ["a"]


def test_a_second_label_column_does_not_leak_into_the_features(read):
    assert read("a,target,class\n1.5,0,x\n2.5,1,y\n").features == ["a"]


def test_a_column_that_counts_the_rows_is_an_id_only_without_a_name(read):
    rows = "".join(f"{i},{i * i % 7}.5,{i % 3}.5\n" for i in range(1, 21))
    assert read(rows).features == ["x1", "x2"]
    assert "counts the rows" in read("t,a,b\n" + rows).warnings[0]


def test_true_and_false_are_features_when_chosen(read):
    content = "a,sold\n1,TRUE\n2,FALSE\n"
    assert read(content).features == ["a"]
    assert read(content, feature_columns=["a", "sold"]).points.tolist() == [[1, 1], [2, 0]]


def test_repeated_and_empty_names_become_distinct(read):
    assert read("a,a,a_2,,x3\n1,2,3,4,5\n").features == ["a", "a_3", "a_2", "x3_2", "x3"]


def test_a_missing_label_is_empty(read):
    assert read("a,label\n1,none\n2,?\n3,\n").labels == ["none", "", ""]


def test_a_class_named_na_can_be_kept(read):
    content = "a,label\n1,NA\n2,EU\n3,?\n"
    assert "'?', 'NA' as a class, pass an empty missing_labels" in read(content).warnings[-1]
    assert read(content, missing_labels=[""]).labels == ["NA", "EU", "?"]
    assert read(content, missing_labels=["?"]).labels == ["NA", "EU", ""]
