import io

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from app.ingest.formats import svmlight


@pytest.mark.parametrize("zero_based", [True, False])
def test_it_reads_what_scikit_learn_writes(read, monkeypatch, zero_based):
    monkeypatch.setattr(svmlight, "_CHUNK", 500)
    rng = np.random.default_rng(0)
    points, labels = rng.poisson(0.2, (200, 12)) / 4, rng.integers(3, size=200)
    dump_svmlight_file(points, labels, file := io.BytesIO(), zero_based=zero_based, comment="hi")
    table = read(file.getvalue())
    assert isinstance(table.points, sparse.csr_array)
    np.testing.assert_array_equal(table.points.toarray(), points)
    assert table.labels == [str(label) for label in labels]
    assert table.features[0] == ("x0" if zero_based else "x1")


def test_query_ids_comments_and_any_order_are_allowed(read):
    table = read("+1 qid:3 2:5 1:4 # first\r\n\n-1\n1:7\n", index_base=0)
    assert table.points.toarray().tolist() == [[0, 4, 5], [0, 0, 0], [0, 7, 0]]
    assert table.labels == ["1", "-1", ""]


@pytest.mark.parametrize(
    ("pairs", "cause"), [("2:x", "'2:x'"), ("2:1 2:3", "twice"), ("2:inf", "infinite")]
)
def test_a_bad_pair_is_refused_with_its_line(refusal, pairs, cause):
    message = refusal(f"a 1:1\n\nb 1:1 {pairs}\n")
    assert cause in message
    assert "line 3" in message


def test_times_of_day_are_not_pairs(read):
    assert read("at\ta\n10:30\t1.5\n10:45\t2.5\n").points.tolist() == [[1.5], [2.5]]
    assert read("a,at\n1.5,2024-01-05 10:30\n2.5,2024-01-05 10:45\n").features == ["a"]
