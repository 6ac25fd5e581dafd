import datetime
import io
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

from app.ingest import IngestError


def parquet(columns, metadata=None):
    pq.write_table(pa.table(columns, metadata=metadata), file := io.BytesIO(), row_group_size=2)
    return file.getvalue()


def test_numbers_of_every_type_are_features_and_the_rest_is_left_out(read):
    columns = {
        "small": pa.array([1, None, 3], pa.int8()),
        "tags": [[1], [2], []],
        "price": [Decimal("1.10"), Decimal("2.25"), Decimal("3.00")],
        "day": [datetime.date(2024, 1, 5)] * 3,
        "blob": [b"\xff"] * 3,
        "Target": pa.array(["x", None, "y"]).dictionary_encode(),
    }
    table = read(parquet(columns))
    assert table.points.tolist() == [[1, 1.1], [2, 2.25], [3, 3]]
    assert table.labels == ["x", "", "y"]
    assert "'tags', 'day', 'blob'" in " ".join(table.warnings)


def test_the_index_of_pandas_holds_the_row_ids(read):
    metadata = {"pandas": json.dumps({"index_columns": ["year"]})}
    table = read(parquet({"a": [1.5, 2.5], "year": [2019, 2020]}, metadata))
    assert (table.features, table.row_ids) == (["a"], ["2019", "2020"])


def test_faults_are_refused(refusal):
    assert "row 3, column 'a'" in refusal(parquet({"a": [1, 2, float("inf")]}))
    assert "cut short" in refusal(parquet({"a": [1.5]})[:-10])


def test_no_damage_to_the_footer_crashes_the_process(read):
    pq.write_table(pa.table({"a": [1.5], "b": [[1]]}), file := io.BytesIO(), store_schema=False)
    content, n_refused = file.getvalue(), 0
    for position in range(len(content) - int.from_bytes(content[-8:-4], "little"), len(content)):
        try:
            read(content[:position] + b"\0" + content[position + 1 :])
        except IngestError:
            n_refused += 1
    assert n_refused > 50


def test_text_that_is_not_utf8_is_refused(refusal):
    content = parquet({"a": [1.5], "label": ["Ulm"]}).replace(b"Ulm", b"\xfflm")
    assert "damaged" in refusal(content)
