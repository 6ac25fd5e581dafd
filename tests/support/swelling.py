"""Small bodies that ask a parser for far more memory than they should get."""

import base64
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

MIB = 2**20


def parquet_of_one_value(kind, n_rows=5000):
    """Each row has the same megabyte, which the file holds once, compressed."""
    repeated = pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), [b"x" * MIB])
    stored = repeated.cast(pa.dictionary(pa.int32(), kind)) if kind == pa.binary(MIB) else repeated
    table = pa.table({"a": np.zeros(n_rows), "blob": stored})
    # Readers take the column's type from here, and so decode the dictionary.
    declared = pa.schema({"a": pa.float64(), "blob": kind}).serialize().to_pybytes()
    options = {"compression": "zstd", "store_schema": False, "write_statistics": False}
    file = io.BytesIO()
    with pq.ParquetWriter(file, table.schema, dictionary_pagesize_limit=4 * MIB, **options) as out:
        out.write_table(table)
        out.add_key_value_metadata({"ARROW:schema": base64.b64encode(declared)})
    return file.getvalue()


def workbook_with_a_far_cell():
    """The sheet is not named .xml and is malformed at its start, but a lenient parser reads it."""
    book, whole, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(whole)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            content = source.read(name).replace(b"sheet1.xml", b"sheet1.dat")
            content = content.replace(b"<sheetData>", b"<odd a=1/><sheetData>")
            target.writestr(name.replace("sheet1.xml", "sheet1.dat"), content)
    return changed.getvalue()


def model_with_wrong_entries(n_entries):
    file = json.loads((Path(__file__).parents[1] / "released/model-format-1.json").read_text())
    file["model"]["features"] = [0] * n_entries
    return json.dumps(file, separators=",:").encode()


def json_of_empty_lists(start, n_lists, end):
    """Three bytes each, and some eighty once parsed."""
    return start + b"[]," * n_lists + b"[]" + end
