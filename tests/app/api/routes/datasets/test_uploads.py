"""From a file to the store and back, with blocks of a few values."""

import gzip
import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from app.api.routes.datasets.uploads import store_table
from app.ingest import IngestError, Limits, ReadOptions, open_table, read_table
from app.ingest.formats import delimited, parquet, parquet_bands, svmlight
from app.ingest.matrix import blocks, disk
from app.store.arrays import texts
from app.store.datasets import UploadKey
from app.store.errors import NotFoundError
from core.numerics.arrays import dense
from tests.support.api import npy, ok, refusal
from tests.support.stored import stored_rows

N = 203
NUMBERS = np.random.default_rng(0).normal(size=(N, 5)).round(3)
GAPPY = NUMBERS.copy()
GAPPY[[150, 151, N - 1], [1, 1, 3]] = np.nan
GAPPY[:, 4] = np.nan
GAPPY[[7, 190], 0] = -999
SINGLE = GAPPY.astype(np.float32)
COLUMNS = {
    "id": [f'r"{row},é' for row in range(N)],
    **{name: pa.array(GAPPY[:, j], from_pandas=True) for j, name in enumerate("abcde")},
    "colour": ["red", "blue"] * 90 + ["RED", "green", None] * 7 + ["red"] * 2,
    "late_text": [None] * 160 + ["5"] * 20 + ["note"] * 23,
    "label": ["x"] * 170 + ["y", "NA", None] * 11,
}


def csv_of(**changed):
    pa.csv.write_csv(pa.table(COLUMNS | changed), file := io.BytesIO())
    return file.getvalue()


def parquet_of(columns):
    pq.write_table(pa.table(columns), file := io.BytesIO(), row_group_size=50)
    return file.getvalue()


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def svmlight_of(points):
    pairs = [[f"{j + 1}:{x}" for j, x in enumerate(row) if not 0 <= x < 1] for row in points]
    return "".join(f"{row % 3} {' '.join(pairs[row][::-1])}\n" for row in range(N)).encode()


SINGLE_COLUMNS = {name: SINGLE[:, j] for j, name in enumerate("abcde")}
SINGLE_LISTS = pa.array(list(SINGLE), pa.list_(pa.float32(), 5))
FILES = {
    "csv": (csv_of(), {}),
    "csv with categories": (gzip.compress(csv_of()), {"category_columns": ["auto"]}),
    "csv with a code": (csv_of(), {"missing_values": ["-999"]}),
    "csv transposed": (csv_of(), {"transpose": True, "feature_columns": ["a", "b", "c"]}),
    "parquet": (parquet_of(COLUMNS), {"category_columns": ["colour"]}),
    "parquet single": (parquet_of(COLUMNS | SINGLE_COLUMNS), {"ignore_columns": ["late_text"]}),
    "parquet single lists": (parquet_of({"id": COLUMNS["id"], "v": SINGLE_LISTS}), {}),
    "npy": (npy(GAPPY), {}),
    "npy single": (gzip.compress(npy(SINGLE)), {"missing_values": ["-999"]}),
    "npy single Fortran": (npy(np.asfortranarray(SINGLE.astype(">f4"))), {}),
    "npy transposed": (npy(GAPPY.T.copy()), {"transpose": True}),
    "npy single with roles": (npy(SINGLE), {"id_column": "2"}),
    "npz single": (saved(np.savez, X=SINGLE, y=np.arange(N) % 2), {}),
    "npz single sparse": (saved(sparse.save_npz, sparse.csr_array(SINGLE)), {}),
    "svmlight": (svmlight_of(GAPPY), {}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "upload"


@pytest.fixture
def shrink_blocks(monkeypatch):
    def shrink():
        monkeypatch.setattr(blocks, "BLOCK_VALUES", 17)
        monkeypatch.setattr(disk, "_HELD_BYTES", 100)
        monkeypatch.setattr(disk, "_TILE_SIDE", 3)
        monkeypatch.setattr(texts, "_PIECE_ROWS", 2)
        monkeypatch.setattr(parquet_bands, "_LARGE_GROUP_BYTES", 0)
        monkeypatch.setattr(parquet_bands, "_BAND_COLUMNS", 2)
        monkeypatch.setattr(svmlight, "_CHUNK", 300)
        monkeypatch.setattr(delimited, "_LARGE_CHUNK", 300)

    # The first rows, which decide the columns' roles, end before anything awkward turns up.
    monkeypatch.setattr(delimited, "_SMALL_CHUNK", 600)
    monkeypatch.setattr(parquet, "batch_rows", lambda _: 40)
    return shrink


def stored(store, path, options, key=None):
    with open_table(path, options, Limits()) as table:
        return store_table(table, store.datasets, key=key)


@pytest.mark.parametrize("missing", ["median", "drop"])
@pytest.mark.parametrize("kind", FILES)
def test_tiny_blocks_store_what_one_block_gives(store, path, shrink_blocks, kind, missing):
    content, options = FILES[kind]
    path.write_bytes(content)
    options = ReadOptions(missing=missing, **options)
    whole = read_table(path, options, Limits())
    shrink_blocks()
    dataset = stored(store, path, options)

    found, expected = asdict(store.datasets.load(dataset.id)), asdict(whole)
    for name in found.keys() - {"points"}:
        np.testing.assert_equal(found[name], expected[name], err_msg=name)
    assert (dataset.warnings, dataset.n_source_rows) == (whole.warnings, whole.n_source_rows)
    points = store.datasets.rows(dataset.id, slice(None))
    np.testing.assert_array_equal(dense(points), dense(whole.points), strict=True)
    if whole.gaps is not None:
        blocks.values_of(whole.points)[whole.gaps] = np.nan
    part = store.datasets.row_reader(dataset.id, with_gaps=True, as_stored=True)(slice(1, 199))
    assert part.dtype == (np.float32 if "single" in kind else np.float64)
    np.testing.assert_array_equal(dense(part), dense(whole.points)[1:199])


@pytest.mark.parametrize("kind", ["csv", "npy", "npy transposed", "npy single Fortran"])
def test_late_gaps_get_the_median_of_the_whole_column(store, path, shrink_blocks, kind):
    content, options = FILES[kind]
    path.write_bytes(content)
    shrink_blocks()
    dataset = stored(store, path, ReadOptions(**options))
    known = GAPPY[:, :4]
    expected = np.where(np.isnan(known), np.nanmedian(known, axis=0), known)
    np.testing.assert_allclose(store.datasets.rows(dataset.id, slice(None)), expected, rtol=1e-6)
    assert any("-999 stands apart in 2 cells" in warning for warning in dataset.warnings)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (csv_of(c=["1.5"] * 180 + ["oops"] * 23), {}, "'oops' at line 182, column 'c'"),
        (csv_of(e=[None] * 99 + ["oops"] * 20 + ["1"] * 84), {}, "'oops' at line 101, column 'e'"),
        (csv_of(), {"missing": "error"}, "the first in row 151"),
        (npy(np.insert(SINGLE, 177, [0, 0, np.inf, 0, 0], 0)), {}, "row 178, column 'x2'"),
        (svmlight_of(GAPPY) + b"1 3:x\n", {}, "'3:x' at line 204"),
    ],
    ids=["text", "text in a late column", "gap", "infinity", "pair"],
)
def test_a_late_fault_is_placed_and_stores_nothing(
    store, path, shrink_blocks, content, options, cause
):
    path.write_bytes(content)
    shrink_blocks()
    with pytest.raises(IngestError, match=cause):
        stored(store, path, ReadOptions(**options))
    assert store.datasets.page(10).items == []


def test_an_outline_has_all_but_the_points(store, path, shrink_blocks):
    path.write_bytes(FILES["parquet single"][0])
    shrink_blocks()
    dataset_id = stored(store, path, ReadOptions(ignore_columns=["late_text"])).id
    outline = store.datasets.outline(dataset_id)
    assert (outline.points.shape, outline.points.dtype) == ((0, 4), np.float32)
    assert list(outline.labels) == ["x"] * 170 + ["y", "", ""] * 11
    assert (outline.labels[170], outline.labels.codes.itemsize) == ("y", 1)
    assert list(outline.row_ids) == COLUMNS["id"]
    for rows in (0, -1, 77, slice(5, 12), slice(200, 999), slice(9, 9), slice(90, 3, -7)):
        assert outline.row_ids[rows] == COLUMNS["id"][rows]
    assert store.datasets.origins(dataset_id, slice(3, 8)) == (COLUMNS["id"][3:8], None)
    store.datasets.delete(dataset_id)
    with pytest.raises(NotFoundError):
        outline.row_ids[0]


def test_the_slower_of_two_uploads_with_one_key_leaves_nothing(store, path, database_url):
    path.write_bytes(npy(NUMBERS))
    first, second = (stored(store, path, ReadOptions(), UploadKey("k", "d")) for _ in range(2))
    assert store.datasets.page(10).items == [first] == [second]
    store.datasets.delete(first.id)
    assert stored_rows(store) == 0


def test_retries_with_a_key_make_one_dataset(api):
    def post(content=FILES["csv"][0], **query):
        headers = {"Idempotency-Key": "once"}
        return api.post("/datasets", files={"file": content}, params=query, headers=headers)

    with ThreadPoolExecutor(3) as threads:
        answers = [ok(each, 201) for each in threads.map(lambda _: post(), range(3))]
    assert ok(api.get("/datasets"))["items"] * 3 == answers
    assert post().headers["Location"] == f"/datasets/{answers[0]['id']}"
    assert "other content or options" in refusal(post(npy(NUMBERS)), 409)
    assert "other content or options" in refusal(post(missing="drop"), 409)
    api.delete(f"/datasets/{answers[0]['id']}")
    assert ok(post(), 201)["id"] != answers[0]["id"]
