"""Frames, arrays and sparse matrices on the way in; frames and arrays on the way out."""

import io
import os
import sys
import threading
import tracemalloc
from contextlib import closing

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from subspaced import ServiceError, bodies, frames
from subspaced.tables import body_of
from tests.support.api import COLUMNS, POINTS, TRUTH, csv_text

FRAME = pd.DataFrame(POINTS, columns=COLUMNS)
SHOPS = {
    "region": ["north", None, "north", 'so,"üth"'] * 5,
    "spend": [0.1, 2.0, None, 1 / 3] * 5,
    "visits": [1, None, 3, 4] * 5,
}


@pytest.fixture(params=["pandas", "pandas without pyarrow", "polars", "lazy polars", "pyarrow"])
def frame_of(request, monkeypatch):
    monkeypatch.setattr(frames, "_CELLS_AT_ONCE", 40)
    monkeypatch.setattr(frames, "_JSON_CELLS_AT_ONCE", 40)
    if "without" in request.param:
        monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    kinds = {"polars": pl.DataFrame, "lazy polars": pl.LazyFrame, "pyarrow": pa.table}
    return kinds.get(request.param, pd.DataFrame)


def sent(data):
    with closing(body_of(data)) as body:
        return io.BytesIO(b"".join(body))


def test_a_frames_columns_are_matched_by_name(client, shared_api, model, frame_of):
    shuffled = {"note": ["fine"] * 300} | {name: FRAME[name].to_numpy() for name in "dbca"}
    expected = shared_api.classify(model, POINTS)["log_density"]
    assert_allclose(client.classify(model, frame_of(shuffled)).log_density, expected, rtol=1e-12)
    del shuffled["b"]
    with pytest.raises(ServiceError, match="'b'"):
        client.classify(model, frame_of(shuffled))


def test_a_frames_text_and_gaps_arrive_as_such(client, frame_of):
    dataset = client.upload(frame_of(SHOPS), category_columns="auto", missing="drop")
    assert client.rows(dataset.id) == [["north", 0.1, 1], ['so,"üth"', 1 / 3, 4]] * 5


def test_a_row_of_nothing_but_gaps_keeps_its_place(client, model, frame_of):
    columns = {name: [1.0, None, 2.0] for name in COLUMNS}
    assert len(client.classify(model, frame_of(columns)).labels) == 3


@pytest.mark.parametrize("library", [pd, pl])
def test_float32_stays_float32_also_in_a_column_of_embeddings(client, library):
    narrow = POINTS.astype(np.float32)
    frame = library.DataFrame({"x": narrow[:, 0], "emb": list(narrow) if library is pd else narrow})
    schema = pq.read_schema(sent(frame))
    assert schema.field("x").type == schema.field("emb").type.value_type == pa.float32()
    assert_array_equal(np.float32(client.rows(client.upload(frame).id, limit=300)), narrow)


def test_every_type_of_pandas_column_can_be_sent(client):
    values = np.arange(12.0)
    frame = pd.DataFrame(
        {
            "nullable": pd.array([None, *range(11)], "Int64"),
            "half": values.astype(np.float16),
            "thin": pd.arrays.SparseArray(values % 3, fill_value=0),
            "mixed": [1, "2", 3.5, None] * 3,
            "kind": pd.Categorical(["p", "q", None] * 4),
            "band": pd.cut(values, 2),
            "month": pd.period_range("2024-01", periods=12, freq="M"),
            "seen": pd.date_range("2024-01-01", periods=12, tz="UTC"),
            "nothing": [None] * 12,
            7: values**2,
        }
    )
    untouched = frame.copy()
    dataset = client.upload(frame, category_columns=["kind", "band"])
    assert dataset.features == ["nullable", "half", "thin", "mixed", "kind", "band", "7"]
    assert dataset.categories["kind"] == ["p", "q"]
    assert dataset.categories["band"] == ["(-0.011, 5.5]", "(5.5, 11.0]"]
    pd.testing.assert_frame_equal(frame, untouched)


def test_the_categories_of_polars_are_text(client):
    kinds = {"p": pl.Categorical, "q": pl.Enum(["on", "off"])}
    frame = pl.DataFrame(dict.fromkeys(kinds, ("on", "off", None) * 4), kinds)
    dataset = client.upload(frame, category_columns="auto")
    assert dataset.categories == {"p": ["off", "on"], "q": ["off", "on"]}


@pytest.mark.parametrize(
    ("index", "row_ids"),
    [
        (pd.Index([7, 3]), None),
        (pd.Index([7, 3], name="pump"), ["7", "3"]),
        (pd.Index(["p", "q"]), ["p", "q"]),
        (pd.MultiIndex.from_tuples([("p", 1), ("p", 2)]), ["p 1", "p 2"]),
    ],
)
def test_an_index_is_never_a_feature_and_comes_back_on_the_answer(client, model, index, row_ids):
    frame = FRAME[:2].set_axis(index)
    assert client.upload(frame).features == COLUMNS
    answer = client.classify(model, frame)
    assert answer.row_ids == row_ids
    pd.testing.assert_index_equal(answer.to_pandas().index, index)
    assert frame.assign(id=1).join(answer.to_pandas())["label"].tolist() == answer.labels
    assert answer == client.classify(model, frame)


def test_an_answer_lines_up_with_its_frame_though_rows_were_dropped(client):
    model = client.fit(client.upload(FRAME, missing="drop").id, "lmclus").id
    frame = FRAME[::-1][:4].copy()
    frame.iloc[1, 0] = np.nan
    answer = client.classify(model, frame)
    assert answer.to_pandas().index.tolist() == [299, 297, 296]
    assert answer.to_polars()["row"].to_list() == [0, 2, 3]


def test_one_row_of_a_frame_is_matched_by_name(client, model):
    expected = client.classify(model, POINTS[:1]).log_density
    assert client.classify(model, FRAME.iloc[0][::-1]).log_density == expected


def test_frames_and_arrays_hold_what_the_lists_do(client, model):
    answer = client.classify(model, POINTS, threshold=0.5, explain=True)
    job = client.wait(client.submit_scoring(model, client.upload(FRAME).id).id)
    scores = client.scores(job.id)
    for frame in (answer.to_pandas(), answer.to_polars(), scores.to_pandas(), scores.to_polars()):
        assert list(frame["label"]) == answer.labels
        assert_allclose(frame["posterior_1"], np.array(answer.posteriors)[:, 1], atol=1e-12)
    direct = client.classify_arrays(model, POINTS, threshold=0.5)
    for name, array in answer.to_arrays().items():
        assert_array_equal(array, direct[name])
    assignments = client.assignments(model)
    assert_array_equal(assignments.to_arrays()["predicted"], answer.labels)
    assert assignments.to_polars()["label"].to_list() == assignments.labels


@pytest.mark.parametrize("layout", [sparse.csr_matrix, sparse.csc_array, sparse.lil_array])
def test_a_sparse_matrix_stays_sparse(client, layout):
    dataset = client.upload(layout(np.float32([[0, 1.5, 0], [2, 0, 0]])))
    assert (dataset.sparse, dataset.n_features) == (True, 3)
    rows = [{"indices": [1], "values": [1.5]}, {"indices": [0], "values": [2]}]
    assert client.rows(dataset.id) == rows


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, np.ndarray.tolist])
def test_data_without_names_is_given_names_and_labels(client, kind):
    dataset = client.upload(kind(POINTS), columns=COLUMNS, labels=TRUTH)
    assert dataset.features == COLUMNS
    model = client.fit(dataset.id, "lac", params={"n_clusters": 2})
    assert model.metrics["ari"] is not None
    turned = client.classify(model.id, kind(POINTS[:, ::-1]), columns=COLUMNS[::-1])
    assert turned.labels == client.assignments(model.id).predicted


def test_a_sparse_frame_stays_sparse_and_keeps_its_names(client):
    frame = pd.DataFrame({"id": [0, 2.0], "label": [1.0, 0]}, dtype=pd.SparseDtype(float, 0))
    dataset = client.upload(frame)
    assert (dataset.sparse, dataset.features) == (True, ["id", "label"])


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "u1", "?"])
def test_an_array_keeps_its_type_in_any_layout(dtype, monkeypatch):
    monkeypatch.setattr(bodies, "PIECE_BYTES", 100)
    array = np.abs(POINTS).astype(dtype)
    for laid_out in (array, np.asfortranarray(array), array[::-2, 1:], array[:, 0]):
        assert_array_equal(np.load(sent(laid_out)), laid_out, strict=True)


def test_a_list_of_embeddings_stays_float32():
    assert_array_equal(np.load(sent(list(np.float32(POINTS)))), np.float32(POINTS), strict=True)


def test_masked_cells_and_the_gaps_of_pandas_are_missing(client):
    masked = np.ma.masked_equal([[1, -999], [3, 4]], -999)
    for data in (masked, [{"a": 1, "b": pd.NA}, {"a": np.float32(3), "b": np.int8(4)}]):
        assert client.rows(client.upload(data, missing="drop").id) == [[3, 4]]


def test_a_large_array_is_never_copied_whole():
    array = np.asfortranarray(np.zeros((2**16, 128), np.float32))
    tracemalloc.start()
    try:
        n_bytes = sum(map(len, body_of(array)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert n_bytes > array.nbytes > 8 * peak


def test_a_pipe_can_be_sent_twice(tmp_path):
    os.mkfifo(pipe := tmp_path / "rows.csv")
    text = csv_text(COLUMNS, POINTS.tolist())
    threading.Thread(target=pipe.write_text, args=(text,), daemon=True).start()
    with closing(body_of(pipe)) as body:
        assert text.encode() in b"".join(body) == b"".join(body)


@pytest.mark.parametrize(
    ("data", "options", "error", "cause"),
    [
        (FRAME[["a", "a"]], {}, ValueError, "several columns named 'a'"),
        (FRAME, {"columns": COLUMNS}, ValueError, "feature_columns"),
        ({"a": [1, 2]}, {}, TypeError, "This dict is no table"),
        ([[1, 2], [3]], {}, TypeError, "one length"),
        (POINTS + 1j, {}, TypeError, "real numbers"),
        (FRAME[:0], {}, ServiceError, "empty"),
        (pd.DataFrame(), {}, ServiceError, "empty"),
        (POINTS, {"columns": ["a"]}, ServiceError, "columns"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(client, data, options, error, cause):
    with pytest.raises(error, match=cause):
        client.upload(data, **options)
