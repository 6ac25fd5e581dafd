"""What is decided from a sample, or given up, where a table is too long to hold."""

import errno
import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.ingest import Limits, ReadOptions, TooLargeError, open_table
from app.ingest.columns import labels
from app.ingest.formats import parquet_bands
from app.ingest.matrix import blocks, disk
from tests.support.api import npy

POINTS = np.random.default_rng(0).normal(5, 1, (6000, 3))


def test_sampled_medians_are_close_and_do_not_depend_on_the_blocks(read, monkeypatch):
    points = np.sort(POINTS, axis=0)  # So that a sample from one end would be far off.
    points[::7, 0] = points[3:, 1] = np.nan
    monkeypatch.setattr(blocks, "SAMPLE_VALUES", 1500)
    fill = read(npy(points)).fill
    np.testing.assert_allclose(fill, np.nanmedian(points, axis=0), atol=0.15)
    assert fill[1] == points[1, 1]  # A column that is nearly empty is taken whole.
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 100)
    assert read(npy(points)).fill.tolist() == fill.tolist()


def test_a_rare_code_is_counted_though_the_sample_lacks_it(read, monkeypatch):
    points = POINTS.copy()
    points[[17, 5990], 2] = -999
    monkeypatch.setattr(blocks, "SAMPLE_VALUES", 50)
    assert "-999 stands apart in 2 cells of 'x2'" in read(npy(points)).warnings[0]


def test_a_label_with_too_many_values_is_left_out(read, monkeypatch):
    monkeypatch.setattr(labels, "MOST_CLASSES", 2)
    assert read("a,target\n1,5\n2,6\n3,\n").labels == ["5", "6", ""]
    table = read("a,target\n1,5\n2,6\n3,7\n")
    assert (table.labels, table.label_column, table.left_out) == (None, None, ["target"])
    assert "more than 2 different values" in table.warnings[-1]


def test_only_formats_that_are_read_whole_have_the_lower_limit(tmp_path):
    def n_rows(content):
        (path := tmp_path / "upload").write_bytes(content)
        with open_table(path, ReadOptions(), Limits(max_whole_cells=5)) as table:
            return table.n_rows

    assert n_rows(npy(np.eye(3))) == n_rows(b"a,b\n1,2\n3,4\n5,7\n") == 3
    with pytest.raises(TooLargeError, match="SUBSPACED_MAX_WHOLE_CELLS"):
        n_rows(b"[[1, 2], [3, 4], [5, 7]]")


def test_a_full_disk_is_not_blamed_on_the_file(read, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    pq.write_table(pa.table(list(POINTS.T), list("abc")), file := io.BytesIO())
    monkeypatch.setattr(parquet_bands, "_LARGE_GROUP_BYTES", 0)
    monkeypatch.setattr(parquet_bands, "_BAND_COLUMNS", 1)
    monkeypatch.setattr(disk.DiskArray, "append", fail)
    with pytest.raises(OSError, match="No space"):
        read(file.getvalue())
