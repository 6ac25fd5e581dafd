"""Categories, from the upload to every way of classifying."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tritonclient.http import InferenceServerClient, InferInput

from app.client import Client
from tests.support.api import NPY, csv_text, npy, ok, refusal
from tests.support.shops import HEADER, ROWS, TABLE

SOME = ROWS[:4]
CATEGORIES = {"region": ["north", "south"], "member": ["no", "yes"], "grade": ["1", "7"]}


@pytest.fixture(scope="module")
def dataset(shared_api):
    return shared_api.upload(TABLE, category_columns="auto,grade")


@pytest.fixture(scope="module")
def model(shared_api, dataset):
    return shared_api.fit(dataset, "auto", params={"n_clusters": 2})


@pytest.fixture(scope="module")
def expected(shared_api, model):
    return shared_api.classify(model, SOME)["log_density"]


def scored(api, model, dataset):
    job = api.wait(ok(api.post(f"/models/{model}/score", json={"dataset_id": dataset}), 202)["id"])
    rows = csv.DictReader(io.StringIO(api.get(f"/jobs/{job['id']}/scores").text))
    return [float(row["log_density"]) for row in rows], job["warnings"]


def explained_by(api, model):
    clusters = ok(api.get(f"/models/{model}"))["clusters"]
    return {each["feature"] for one in clusters for each in one["explanation"]["categories"]}


def test_values_are_shown_by_name(shared_api, dataset, model):
    for path in (f"/datasets/{dataset}", f"/models/{model}", f"/models/{model}/signature"):
        assert ok(shared_api.get(path))["categories"] == CATEGORIES
    gappy = shared_api.upload("a,kind\n1,x\n,?\n3,y\n", category_columns="kind")
    assert ok(shared_api.get(f"/datasets/{gappy}/rows"))["points"] == [
        [1, "x"],
        [2, None],
        [3, "y"],
    ]


def test_the_categories_decide(shared_api, model):
    labels = shared_api.classify(model, ROWS)["labels"]
    assert labels == shared_api.assignments(model)["predicted"]
    north, south = shared_api.classify(model, [[r, None, None, None] for r in ("north", "south")])[
        "labels"
    ]
    assert [north, south] == labels[:2]
    assert north != south


def test_every_form_of_classify_agrees(shared_api, model, expected):
    objects = [dict(zip(HEADER, row, strict=True)) for row in SOME]
    respelt = [{**each, "member": each["member"] == "yes", "note": "x"} for each in objects]
    array = np.array([[r == "south", spend, m == "yes", grade] for r, spend, m, grade in SOME])
    query = {"model_id": model}
    answers = [
        shared_api.classify(model, objects, explain=True),
        shared_api.classify(model, respelt),
        shared_api.classify(model, array),
        shared_api.classify(model, objects * 10_000),
        ok(shared_api.post("/classify", params=query, content=npy(array), headers=NPY)),
        ok(shared_api.post("/classify", params=query, content=csv_text(HEADER, SOME).upper())),
    ]
    for answer in answers:
        assert_allclose(answer["log_density"][:4], expected)
        assert "not seen" not in str(answer.get("warnings"))


def test_an_unseen_value_counts_as_missing(shared_api, model):
    missing = shared_api.classify(model, [[None, 5.0, "no", None]])
    point = ["west", 5.0, "no", 0]
    for points in ([point], [dict(zip(HEADER, point, strict=True))]):
        answer = shared_api.classify(model, points)
        assert answer["posteriors"] == missing["posteriors"]
        assert "'west' in 'region'" in answer["warnings"][0]
        assert "'0' in 'grade'" in answer["warnings"][1]


@pytest.mark.parametrize("query", [{}, {"category_columns": "region,member,grade"}])
def test_scoring_finds_values_by_name(shared_api, model, expected, query):
    other = ["east", 5.0, "no", 1]  # It comes first among the dataset's values.
    text = csv_text(HEADER[::-1], [row[::-1] for row in [*SOME, other]])
    densities, warnings = scored(shared_api, model, shared_api.upload(text, **query))
    assert_allclose(densities, expected + shared_api.classify(model, [other])["log_density"])
    assert "'east' in 'region'" in warnings[0]


def test_categories_are_never_scored_as_numbers(shared_api, dataset):
    numeric = shared_api.fit(shared_api.upload(TABLE))
    response = shared_api.post(f"/models/{numeric}/score", json={"dataset_id": dataset})
    assert "'grade' holds categories" in refusal(response, 422)


@pytest.mark.parametrize("binary", [True, False])
def test_infer_takes_names_as_bytes_and_positions_as_numbers(shared_api, model, expected, binary):
    names = np.array([list(map(str, row)) for row in [*SOME, ["west", "", "no", 1]]], object)
    numbers = np.array([[r == "south", spend, m == "yes", grade] for r, spend, m, grade in SOME])
    with InferenceServerClient(f"127.0.0.1:{shared_api.port}") as triton:
        for points, datatype in (numbers, "FP64"), (names, "BYTES"):
            tensor = InferInput("points", list(points.shape), datatype)
            answer = triton.infer(model, [tensor.set_data_from_numpy(points, binary)])
            assert_allclose(answer.as_numpy("log_density")[:4], expected)
    assert "'west'" in answer.get_response()["parameters"]["warnings"]


@pytest.mark.parametrize(
    ("data", "cause"), [(["north", "much", "no", "1"], "'much'"), (["north", 1, [], 1], "strings")]
)
def test_infer_refuses_bytes_that_are_no_points(shared_api, model, data, cause):
    tensor = {"name": "points", "shape": [1, 4], "datatype": "BYTES", "data": data}
    response = shared_api.post(f"/v2/models/{model}/infer", json={"inputs": [tensor]})
    assert cause in ok(response, 400)["error"]


def test_the_client_sends_rows_with_text(shared_api, model, expected):
    with Client(shared_api.url, trust_env=False) as client:
        assert_allclose(client.classify(model, SOME).log_density, expected)
        records = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
        assert client.upload(records, category_columns=["auto", "grade"]).categories == CATEGORIES
        assert client.model(model).clusters[0].explanation.categories[0].share > 0.9


def test_what_cannot_use_categories_is_refused(shared_api, dataset, model):
    response = shared_api.post("/jobs", json={"dataset_id": dataset, "algorithm": "lmclus"})
    assert "categorical" in refusal(response, 422)
    body = {"model_id": model, "points": [{"indices": [1], "values": [2.0]}]}
    assert "Sparse rows" in refusal(shared_api.post("/classify", json=body), 422)


def test_a_table_of_categories_alone_is_clustered(shared_api):
    text = csv_text(["region", "member"], [row[::2] for row in ROWS])
    model = shared_api.fit(shared_api.upload(text, category_columns="auto"), "auto")
    answer = ok(shared_api.post("/classify", params={"model_id": model}, content="south,yes\n"))
    assert answer["labels"] == shared_api.assignments(model)["labels"][1:2]


def test_text_and_a_text_label_describe_clusters_but_a_classifiers_label_does_not(shared_api):
    dataset = shared_api.upload(TABLE, label_column="region")
    clustering = shared_api.fit(dataset, "auto", params={"n_clusters": 2})
    assert explained_by(shared_api, clustering) == {"region", "member"}
    assert explained_by(shared_api, shared_api.fit(dataset, "classifier")) == {"member"}
