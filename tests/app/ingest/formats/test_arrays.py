import gzip
import io

import numpy as np
import pytest
from scipy import sparse

from app.ingest.files.npy import array_from_bytes

POINTS = np.array([[1.0, 0, 2], [0, 0, 5]])


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "i1"])
@pytest.mark.parametrize("order", "CF")
def test_any_real_array_becomes_row_major_float64(read, dtype, order):
    points = read(gzip.compress(saved(np.save, POINTS.astype(dtype, order=order)))).points
    np.testing.assert_array_equal(points, POINTS, strict=True)
    assert points.flags.c_contiguous


def test_float64_is_not_copied():
    data = saved(np.save, POINTS)
    assert np.shares_memory(array_from_bytes(data), np.frombuffer(data, np.uint8))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[{}]]), "pickled"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        (np.ones((0, 2)), "empty"),
        (np.ones((2, 2), complex), "complex"),
        (np.array([[1, 2], [np.inf, 4]]), "row 2, column 'x0' is infinite"),
    ],
)
@pytest.mark.parametrize("save", [np.save, np.savez])
def test_other_arrays_are_refused(refusal, save, array, cause):
    assert cause in refusal(saved(save, array))


def test_a_truncated_array_is_refused(refusal):
    assert "48 bytes of values, but 40" in refusal(saved(np.save, POINTS)[:-8])


def test_columns_of_an_array_take_roles_by_position(read):
    table = read(saved(np.save, POINTS), label_column=2)
    assert (table.points.tolist(), table.labels) == ([[1, 0], [0, 0]], ["2", "5"])


def test_an_npz_file_may_bring_labels(read):
    assert read(saved(np.savez_compressed, X=POINTS, y=["a", "b"])).labels == ["a", "b"]


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_a_sparse_matrix_stays_sparse(read, kind):
    points = read(saved(sparse.save_npz, kind(POINTS.astype(int)))).points
    assert isinstance(points, sparse.csr_array)
    np.testing.assert_array_equal(points.toarray(), POINTS, strict=True)


@pytest.mark.parametrize(
    ("indices", "indptr"), [([7], [0, 1, 1]), ([-1], [0, 1, 1]), ([0], [0, 9, 0])]
)
def test_indices_outside_the_matrix_are_refused(refusal, indices, indptr):
    parts = {"data": [1.0], "indices": indices, "indptr": indptr}
    assert "damaged" in refusal(saved(np.savez, format="csr", shape=(2, 3), **parts))


SPARSE_PARTS = {
    "format": "csr",
    "shape": (2, 3),
    "data": [1.0],
    "indices": [2],
    "indptr": [0, 1, 1],
}


@pytest.mark.parametrize("parts", [{"points": POINTS}, SPARSE_PARTS], ids=["dense", "sparse"])
def test_an_npz_file_may_name_its_columns_and_no_role_is_guessed(read, refusal, parts):
    table = read(saved(np.savez, **parts, columns=["id", "label", "id"], labels=["a", "b"]))
    assert (table.features, table.naming) == (["id", "label", "id_2"], "given")
    assert table.labels == ["a", "b"]
    assert "one name for each column" in refusal(saved(np.savez, **parts, columns=["a"]))


def test_named_columns_of_an_npz_file_take_roles_by_name(read):
    table = read(saved(np.savez, X=POINTS, columns=list("abc"), y=[7, 8]), id_column="c")
    assert (table.features, table.row_ids, table.labels) == (["a", "b"], ["2", "5"], ["7", "8"])
