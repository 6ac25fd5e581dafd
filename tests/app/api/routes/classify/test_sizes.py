"""No small request gets a huge answer, and a large one gets the same answer as a small one."""

import gzip
import io
import json

import numpy as np
import pytest

from app.api.routes.classify.answers import NPZ
from tests.support.api import COLUMNS, NPY, POINTS, TRUTH, csv_text, npy, ok, refusal


@pytest.fixture(scope="module")
def model_id(shared_api):
    return shared_api.fit()


def classify_csv(api, model_id, ids, accept):
    text = csv_text(["id", *COLUMNS], [[each, 1, 2, 3, 4] for each in ids])
    query = {"model_id": model_id, "id_column": "id"}
    return api.post("/classify", params=query, content=text, headers={"Accept": accept})


def test_one_long_id_is_not_padded_into_every_row(shared_api, model_id):
    ids = ["x" * 5000, *(f"r{row}" for row in range(5000))]
    assert "5,000 characters" in refusal(classify_csv(shared_api, model_id, ids, NPZ), 413)
    assert ok(classify_csv(shared_api, model_id, ids, "application/json"))["row_ids"] == ids


def test_ids_that_are_all_long_still_come_as_npz(shared_api, model_id):
    ids = [f"{row:x>1000}" for row in range(5000)]
    answer = np.load(io.BytesIO(classify_csv(shared_api, model_id, ids, NPZ).content))
    assert answer["row_ids"].tolist() == ids


def test_a_long_class_name_is_not_repeated_without_end(shared_api):
    names = np.array(["x" * 10_000, "short"])[TRUTH.clip(0)]
    model_id = shared_api.fit(shared_api.upload(labels=names), "classifier")
    assert set(shared_api.classify(model_id, POINTS)["labels"]) == set(names)
    body = {"model_id": model_id, "points": POINTS.tolist() * 2}
    assert "limit is 419 points" in refusal(shared_api.post("/classify", json=body), 413)


def test_a_page_of_very_wide_datasets_ends_early_and_next_leads_on(start_api, database_url):
    api = start_api(workers=0)
    wide = [api.upload_file("wide.svm", f"0 1:1 {2**18}:1\n1 2:1\n") for _ in range(3)]
    narrow = [api.upload() for _ in range(2)]
    pages = [ok(api.get("/datasets"))]
    while pages[-1]["next"]:
        pages.append(ok(api.get("/datasets", params={"cursor": pages[-1]["next"]})))
    ids = [[item["id"] for item in page["items"]] for page in pages]
    assert ids == [[narrow[1], narrow[0], wide[2]], [wide[1]], [wide[0]]]
    assert len(pages[-1]["items"][0]["features"]) == 2**18


@pytest.mark.parametrize(
    "row",
    [
        list,
        lambda point: dict(zip(COLUMNS, point, strict=True)),
        lambda point: {"indices": [0, 1, 2, 3], "values": point},
    ],
    ids=["lists", "objects", "sparse"],
)
def test_json_parsed_in_a_child_gives_what_json_parsed_here_does(shared_api, model_id, row):
    points = [*map(row, POINTS[:20].tolist()), row([None, 1, 2, 3])]
    text = json.dumps({"model_id": model_id, "points": points, "explain": True})
    small, large = (
        ok(
            shared_api.post(
                "/classify?threshold=0.5",
                content=text + " " * padding,
                headers={"Content-Type": "application/json"},
            )
        )
        for padding in (0, 2**19)
    )
    assert small == large
    assert {"memberships", "explanations", "warnings"} <= set(large)


@pytest.mark.parametrize("points", [POINTS, POINTS[0]], ids=["rows", "one point"])
def test_a_gzipped_array_gives_what_a_plain_one_does(shared_api, model_id, points):
    plain, packed = (
        ok(shared_api.post(f"/classify?model_id={model_id}", content=content, headers=NPY))
        for content in (npy(points), gzip.compress(npy(points)))
    )
    assert plain == packed
    assert len(packed["labels"]) == points.size // len(COLUMNS)


def test_a_child_knows_the_models_id_column(shared_api):
    rows = [[f"r{number}", *point] for number, point in enumerate(POINTS)]
    model_id = shared_api.fit(shared_api.upload(csv_text(["tag", *COLUMNS], rows), id_column="tag"))
    objects = [dict(zip(["tag", *COLUMNS], row, strict=True)) for row in rows] * 20
    assert shared_api.classify(model_id, objects)["row_ids"] == [row[0] for row in rows] * 20
    one_row = csv_text(["tag", *COLUMNS], [[7, 1, 2, 3, 4]])
    assert ok(shared_api.post(f"/classify?model_id={model_id}", content=one_row))["row_ids"] == [
        "7"
    ]


def test_brackets_in_text_do_not_count_as_rows(start_api):
    api = start_api(max_classify_rows=2)
    model_id = api.fit()
    point = dict(zip(COLUMNS, [1, 2, 3, 4], strict=True)) | {"note": '[{\\"' * 2**17}
    assert len(api.classify(model_id, [point] * 2)["labels"]) == 2
    response = api.post("/classify", json={"model_id": model_id, "points": [point] * 3})
    assert "has 3 points" in refusal(response, 413)
