"""Small files that declare, or inflate to, more than is allowed."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.ingest import Limits, TooLargeError

LIMITS = Limits(max_bytes=2_000_000, max_cells=100_000)


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def sparse_with_shape(*shape):
    np.savez(file := io.BytesIO(), format="coo", shape=shape, data=[1.0], row=[0], col=[0])
    return file.getvalue()


def workbook_with_a_far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    return file.getvalue()


def workbook_repeating_a_long_string():
    row = '<row><c t="s"><v>0</v></c></row>'
    return zipped(
        {
            "xl/workbook.xml": "<workbook/>",
            "xl/worksheets/sheet1.xml": f"<worksheet>{row * 1000}</worksheet>",
            "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>",
        }
    )


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO(), store_schema=False)
    return file.getvalue()


def parquet_repeating_a_long_string():
    return parquet(a=pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 30_000]))


BOMBS = {
    "gzip": (lambda: gzip.compress(b"0" * 3_000_000), "UPLOAD_BYTES"),
    "csv": (lambda: gzip.compress(b"1,2\n" * 400_000), "CELLS"),
    "npy": (lambda: npy_header((10**12, 10**12)), "CELLS"),
    "npz header": (lambda: zipped({"X.npy": npy_header((10**6, 10**6))}), "CELLS"),
    "npz bytes": (lambda: zipped({"X.npy": bytes(3_000_000)}), "UPLOAD_BYTES"),
    "sparse rows": (lambda: sparse_with_shape(90_000, 5), "CELLS"),
    "sparse columns": (lambda: sparse_with_shape(5, 10**11), "CELLS"),
    "svmlight index": (lambda: b"1 1:1 99999999999:1\n", "CELLS"),
    "xlsx extent": (workbook_with_a_far_cell, "CELLS"),
    "xlsx strings": (workbook_repeating_a_long_string, "UPLOAD_BYTES"),
    "parquet rows": (lambda: parquet(a=np.zeros(200_000)), "CELLS"),
    "parquet strings": (parquet_repeating_a_long_string, "UPLOAD_BYTES"),
    "records": (lambda: "".join(f'{{"k{i}": 1}}\n' for i in range(400)), "CELLS"),
    "nesting": (lambda: b"[" * 100_000, "JSON_DEPTH"),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_the_refusal_names_the_setting(refusal, kind):
    make, setting = BOMBS[kind]
    assert f"SUBSPACED_MAX_{setting}" in refusal(make(), TooLargeError, limits=LIMITS)


def test_a_table_exactly_at_the_limit_is_read(read, refusal):
    limits = Limits(max_cells=4)
    assert read("a,b\n1,2\n3,4\n", limits=limits).points.size == 4
    refusal("a,b\n1,2\n3,4\n5,6\n", TooLargeError, limits=limits)


def test_width_has_a_fixed_limit_whatever_the_cells(refusal):
    assert "fixed limit" in refusal("1 1:1 30000000:1\n", TooLargeError)
    assert "fixed limit" in refusal("1," * 100_001, TooLargeError)
