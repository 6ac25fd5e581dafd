import numpy as np
import pytest

GAPS = "id,a,b,label\nr1,1,10,x\nr2,,20,y\nr3,3,NA,x\nr4,8,60,z\n"


@pytest.mark.parametrize("spelling", ["", "NA", "?", "null", "#N/A", "NaN", " n/a "])
def test_a_missing_cell_gets_its_columns_median(read, spelling):
    table = read(f"a,b\n1,1\n{spelling},2\n3,4\n8,5\n")
    assert table.points[:, 0].tolist() == [1, 3, 3, 8]
    assert table.fill.tolist() == [3, 3]
    assert "1 missing cell (1 in 'a')" in table.warnings[0]


def test_dropped_rows_can_be_traced_to_the_file(read):
    table = read(GAPS, missing="drop")
    assert table.points.tolist() == [[1, 10], [8, 60]]
    assert (table.source_rows.tolist(), table.n_source_rows) == ([0, 3], 4)
    assert (table.row_ids, table.labels) == (["r1", "r4"], ["x", "z"])


def test_missing_cells_can_be_an_error(refusal):
    assert "2 missing cells (1 in 'a', 1 in 'b'), the first in row 2" in refusal(
        GAPS, missing="error"
    )


def test_dropping_every_row_is_refused(refusal):
    assert "No row is complete" in refusal("a,b\n1,\n,2\n", missing="drop")


def test_a_column_without_a_number_is_left_out_and_costs_no_row(read):
    table = read("a,b,c\n1,NA,2\n3,NA,4\n", missing="drop")
    assert (table.features, table.points.tolist()) == (["a", "c"], [[1, 2], [3, 4]])


def test_a_sparse_median_counts_the_zeros(read):
    table = read("a 0:2 1:nan\nb 0:4\nc 0:nan 1:7\nd 0:9\n")
    np.testing.assert_array_equal(table.points.toarray(), [[2, 0], [4, 0], [4, 7], [9, 0]])
