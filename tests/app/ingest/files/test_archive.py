import gzip

import pytest

from app.ingest import Limits, TooLargeError
from tests.support.files import ods, ods_cell, ods_row, parquet, zipped

CSV = b"a\n1.5\n2.5\n"


@pytest.mark.parametrize(
    "members",
    [
        {"data.csv": CSV},
        {"d/": "", "d/data.csv": CSV, "__MACOSX/d/._data.csv": "\0", "d/.DS_Store": "\0"},
        {"data.csv.gz": gzip.compress(CSV)},
        {"data.parquet": parquet({"a": [1.5, 2.5]})},
        {"data.ods": ods(*(ods_row(ods_cell(cell)) for cell in ("a", 1.5, 2.5)))},
    ],
)
def test_a_zip_of_one_file_is_that_file(read, members):
    table = read(zipped(members))
    assert (table.features, table.points.tolist()) == (["a"], [[1.5], [2.5]])


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"train.csv": CSV, "test.csv": CSV}, "'train.csv', 'test.csv'"),
        ({}, "no file"),
        ({"inner.zip": zipped({"data.csv": CSV})}, "archive within an archive"),
    ],
)
def test_another_archive_is_refused_with_what_it_holds(refusal, members, cause):
    assert cause in refusal(zipped(members))


def test_a_damaged_member_is_refused(refusal):
    assert "damaged" in refusal(zipped({"data.csv": CSV}).replace(b"2.5", b"2.6"))


def test_what_is_unpacked_counts_towards_the_limit(refusal):
    content = zipped({"data.gz": gzip.compress(CSV * 1000)})
    assert "UPLOAD_BYTES" in refusal(content, TooLargeError, limits=Limits(max_bytes=1000))
