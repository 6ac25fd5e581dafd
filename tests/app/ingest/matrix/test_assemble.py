import pytest

GENES = "gene,s1,s2,s3\nclass,ill,well,ill\nTP53,1.5,2.5,3.5\nMYC,4,6,5\nMYC,9,7,8\n"


def test_a_genes_by_samples_file_is_transposed_with_its_names_and_labels(read):
    table = read(GENES, transpose=True)
    assert table.features == ["TP53", "MYC", "MYC_2"]
    assert table.points.tolist() == [[1.5, 4, 9], [2.5, 6, 7], [3.5, 5, 8]]
    assert (table.row_ids, table.labels) == (["s1", "s2", "s3"], ["ill", "well", "ill"])


def test_the_label_row_can_have_any_name(read, refusal):
    content = GENES.replace("class", "Status")
    assert read(content, transpose=True, label_column="Status").labels == ["ill", "well", "ill"]
    assert "No row is named" in refusal(GENES, transpose=True, label_column="Status")


def test_a_fault_in_a_transposed_file_is_placed_as_the_user_sees_it(refusal):
    assert "line 5, column 's2'" in refusal(GENES.replace(",7,", ",7o,"), transpose=True)


@pytest.mark.parametrize(("late", "features"), [("4", ["a", "b"]), ("note", ["a"])])
def test_a_column_that_fills_late_is_judged_by_what_comes(read, late, features):
    content = "a,b\n" + "1.5,\n" * 100_000 + f"2.5,{late}\n" * 3
    assert read(content).features == features
