import socket

import numpy as np
import pytest

from app.api.routes import datasets
from tests.support.api import COLUMNS, NPY, POINTS, csv_text, eventually, npy, ok, refusal

CSV = csv_text(COLUMNS, POINTS.tolist())


def rows(api, dataset_id, **query):
    return ok(api.get(f"/datasets/{dataset_id}/rows", params=query))["points"]


@pytest.mark.parametrize(
    "body",
    [
        {"files": {"file": ("lines.csv", CSV)}},
        {"content": CSV, "headers": {"Content-Type": "text/csv"}},
        {"content": CSV, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": npy(POINTS), "headers": NPY},
        {"content": npy(POINTS)},
        {"json": {"points": POINTS.tolist()}},
    ],
    ids=["multipart", "csv", "curl's default type", "npy", "untyped npy", "json"],
)
def test_every_kind_of_body_gives_exactly_the_rows_sent(shared_api, body):
    response = shared_api.post("/datasets", **body)
    dataset = ok(response, 201)
    assert (dataset["n_rows"], dataset["n_features"]) == POINTS.shape
    assert ok(shared_api.get(response.headers["location"])) == dataset
    assert rows(shared_api, dataset["id"], limit=1000) == POINTS.tolist()


def test_a_multipart_file_of_many_pieces_arrives_whole(shared_api):
    points = np.random.default_rng(0).random((100_000, 5))
    dataset = ok(shared_api.post("/datasets", files={"file": ("big.npy", npy(points))}), 201)
    assert dataset["name"] == "big.npy"
    assert rows(shared_api, dataset["id"], offset=99_998) == points[-2:].tolist()


def test_label_and_id_columns_are_no_features(shared_api):
    text = csv_text(["part", "x", "y", "kind"], [[7, 1.5, 2, 0], [9, 3.5, 4, 1]])
    dataset_id = shared_api.upload(text, id_column=0, label_column="kind", name="parts")
    dataset = ok(shared_api.get(f"/datasets/{dataset_id}"))
    assert dataset["features"] == ["x", "y"]
    assert (dataset["id_column"], dataset["label_column"]) == ("part", "kind")
    assert dataset["name"] == "parts"


def test_sparse_rows_are_shown_as_indices_and_values(shared_api):
    file = ("words.svm", "1 0:1.5 7:2\n0 3:4\n1 1:1 2:1\n")
    dataset = ok(shared_api.post("/datasets", files={"file": file}), 201)
    assert dataset["sparse"]
    assert rows(shared_api, dataset["id"], limit=2) == [
        {"indices": [0, 7], "values": [1.5, 2]},
        {"indices": [3], "values": [4]},
    ]


def test_rows_past_the_end_are_none(shared_api):
    assert rows(shared_api, shared_api.upload(), offset=10**9) == []


def test_too_many_rows_for_one_answer_names_a_page_size(shared_api, monkeypatch):
    monkeypatch.setattr(datasets, "MOST_CELLS_SHOWN", 40)
    assert "limit=10" in refusal(shared_api.get(f"/datasets/{shared_api.upload()}/rows"), 422)


def test_pages_run_from_newest_to_oldest_without_gaps(api, database_url):
    ids = [api.upload(POINTS[:3]) for _ in range(5)]
    seen, query = [], {"limit": 2}
    while True:
        page = ok(api.get("/datasets", params=query))
        seen += [item["id"] for item in page["items"]]
        if page["next"] is None:
            break
        query["cursor"] = page["next"]
    assert seen == ids[::-1]


def test_a_deleted_dataset_is_gone_from_every_route(api, database_url):
    path = f"/datasets/{api.upload()}"
    ok(api.delete(path), 204)
    for response in (api.get(path), api.get(f"{path}/rows"), api.delete(path)):
        assert "no dataset" in refusal(response, 404)
    assert api.items("/datasets") == []


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"files": {"data": ("a.csv", CSV)}}, "named 'file'"),
        ({"files": {"file": ("a.csv", CSV)}, "data": {"missing": "drop"}}, "query parameters"),
        ({"files": [("file", ("a.csv", CSV)), ("file", ("b.csv", CSV))]}, "one field"),
        ({"content": CSV, "headers": {"Content-Type": "multipart/form-data"}}, "boundary"),
        (
            {
                "content": '--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n1,2\n3,4\n',
                "headers": {"Content-Type": "multipart/form-data; boundary=b"},
            },
            "ends without",
        ),
    ],
    ids=["misnamed", "option as a field", "two files", "no boundary", "cut short"],
)
def test_a_faulty_form_is_refused_with_the_remedy(shared_api, body, words):
    assert words in refusal(shared_api.post("/datasets", **body), 422)


def test_a_client_that_drops_mid_upload_leaves_nothing(api, settings, database_url):
    head = "POST /datasets HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv\r\n"
    with socket.create_connection(("127.0.0.1", api.port)) as connection:
        connection.sendall(f"{head}Content-Length: {2 * len(CSV)}\r\n\r\n{CSV}".encode())
        eventually(lambda: list(settings.spool_dir.iterdir()), "the upload to begin")
    eventually(lambda: not list(settings.spool_dir.iterdir()), "the spooled file to go")
    assert api.items("/datasets") == []
    assert api.upload(CSV)
