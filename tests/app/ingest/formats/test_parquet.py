import datetime
import io
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.ingest import IngestError
from app.ingest.formats import parquet as parquet_reader
from tests.support.files import parquet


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
    assert all(f"'{name}'" in " ".join(table.warnings) for name in ("tags", "day", "blob"))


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


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_encoded_columns_are_read(read, encoding):
    columns = {"id": ["pump-1", "pump-2", "pump-3"], "a": [5, 6, 8], "b": [0.5, 1.5, 2.5]}
    encodings = {"id": encoding, "a": "DELTA_BINARY_PACKED", "b": "BYTE_STREAM_SPLIT"}
    table = read(parquet(columns, use_dictionary=False, column_encoding=encodings))
    assert (table.row_ids, table.points.tolist()) == (columns["id"], [[5, 0.5], [6, 1.5], [8, 2.5]])


def test_no_row_is_lost_or_repeated_when_delta_encoding_begins_late(read, monkeypatch):
    class LateDelta(pq.ParquetFile):
        """As writers do that give up a dictionary once it is full. Arrow writes no such file."""

        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            self.fails = "read_dictionary" in options

        def iter_batches(self, size, **options):
            for number, batch in enumerate(super().iter_batches(size, **options)):
                if self.fails and number == 2:
                    raise OSError("Not yet implemented")
                yield batch

    monkeypatch.setattr(pq, "ParquetFile", LateDelta)
    monkeypatch.setattr(parquet_reader, "_FEW_ROWS", 3)
    ids = [f"r{row}" for row in range(11)]
    assert read(parquet({"id": ids, "a": [0.5] * 11})).row_ids == ids
