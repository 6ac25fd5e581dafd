import numpy as np
import pytest

from app.store import arrays


def test_any_run_of_rows_reads_back_exactly(store, database_url):
    points = np.random.default_rng(0).normal(size=(50_000, 7))  # Chunks end inside rows.
    named = {"points": points, "columns": points.T, "big-endian": np.arange(5, dtype=">i4")}
    with store.database.write() as connection:
        arrays.write(connection, "owner", named | {"empty": points[:0], "absent": None})
        reader = arrays.Reader(connection, "owner")
        for name, array in named.items():
            np.testing.assert_array_equal(reader.read(name), array)
        for rows in (slice(18_720, 18_730), slice(49_999, 10**9), slice(60_000, None)):
            np.testing.assert_array_equal(reader.read("points", rows), points[rows])
        assert reader.read("empty").shape == (0, 7)
        assert reader.optional("absent") is None


def test_an_array_deleted_during_a_read_is_not_returned_in_part(store):
    with store.database.write() as connection:
        arrays.write(connection, "owner", {"points": np.ones(10)})
        reader = arrays.Reader(connection, "owner")
        arrays.delete(connection, "owner")
        with pytest.raises(arrays.VanishedError):
            reader.read("points")


@pytest.mark.parametrize(("largest", "size"), [(-1, 1), (127, 1), (128, 2), (40_000, 4)])
def test_labels_take_the_smallest_type_that_holds_them(largest, size):
    narrow = arrays.narrowed(np.array([-1, largest]))
    assert (narrow.tolist(), narrow.itemsize) == ([-1, largest], size)
