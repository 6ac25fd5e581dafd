import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from app.ingest import TooLargeError

BANNER = "%%MatrixMarket matrix coordinate real general\n"
SQUARE = np.array([[1, 0, 2.5], [0, 0, -3], [4, 0.125, 6]])


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "symmetry"),
    [
        (SQUARE[:2], "general"),
        (SQUARE.astype(int), "general"),
        (SQUARE + SQUARE.T, "symmetric"),
        (SQUARE - SQUARE.T, "skew-symmetric"),
    ],
)
def test_what_scipy_writes_is_read_back(read, layout, matrix, symmetry):
    mmwrite(file := io.BytesIO(), layout(matrix), symmetry=symmetry)
    points = read(file.getvalue()).points
    assert sparse.issparse(points) == (layout is sparse.coo_array)
    assert sparse.csr_array(points).toarray().tolist() == matrix.tolist()


def test_a_pattern_is_ones_and_can_be_transposed(read):
    content = BANNER.replace("real", "pattern") + "% genes\r\n\r\n2 3 2\r\n1 3\r\n2 1\r\n"
    assert read(content, transpose=True).points.toarray().tolist() == [[0, 1], [0, 0], [1, 0]]


def test_fortrans_exponents_are_read(read):
    assert read(BANNER + "1 1 1\n1 1 1.5D+02\n").points.toarray().tolist() == [[150]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BANNER + "2 2 2\n1 1 1\n2 2 1,5\n", "Line 4"),
        (BANNER + "2 2 2\n0 1 1\n2 2 1\n", "Line 3"),
        (BANNER + "2 2 2\n1 1 1\n2 3 1\n", "column from 1 to 2"),
        (BANNER + "2 2 2\n1 1 1\n2 2\n", "Line 4"),
        (BANNER + "2 2 2\n1 1 1\n", "declares 2 entries, but the file holds 1"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "holds more"),
        (BANNER + "2 2\n", "size"),
        (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "real numbers"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides"),
        ("2 2 2\n1 1 5\n2 2 7\n", "begins like"),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content, filename="counts.mtx")


@pytest.mark.parametrize("size", ["1000000000 2 1", "2 1000000000 1", "9 9 1000000000"])
@pytest.mark.parametrize("transpose", [False, True])
def test_a_declared_size_is_checked_first(refusal, size, transpose):
    assert "limit" in refusal(f"{BANNER}{size}\n1 1 1\n", TooLargeError, transpose=transpose)
