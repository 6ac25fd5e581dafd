"""Typicality and gaps, in every answer; and what a model of format 1 does without them."""

import io
import json

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

from tests.support.api import COLUMNS, POINTS, csv_text, documents, ok
from tests.support.released import RELEASED

FORMAT_1 = (RELEASED / "model-format-1.json").read_bytes()
GAPPY = [[a, None, c, None] for a, _, c, _ in POINTS[:20].tolist()] + POINTS[20:30].tolist()


@pytest.fixture(scope="module")
def model(shared_api):
    return shared_api.fit()


@pytest.fixture(scope="module")
def old_model(shared_api):
    return ok(shared_api.post("/models", content=FORMAT_1), 201)["id"]


def scores(api, model, dataset):
    job = api.wait(ok(api.post(f"/models/{model}/score", json={"dataset_id": dataset}), 202)["id"])
    path = f"/jobs/{job['id']}/scores"
    as_csv = pyarrow.csv.read_csv(io.BytesIO(api.get(path).content))
    as_parquet = pyarrow.parquet.read_table(io.BytesIO(api.get(f"{path}?format=parquet").content))
    assert as_csv.to_pydict() == as_parquet.to_pydict()
    return as_csv.to_pydict()


def infer(api, model, rows, **fields):
    tensor = {"name": "points", "shape": np.shape(rows), "datatype": "FP64", "data": rows}
    return api.post(f"/v2/models/{model}/infer", json={"inputs": [tensor], **fields})


def outputs(api, model):
    return [each["name"] for each in ok(api.get(f"/v2/models/{model}"))["outputs"]]


def test_every_answer_has_the_same_typicality_of_rows_with_gaps(shared_api, model):
    expected = shared_api.classify(model, GAPPY)["typicality"]
    assert np.median(expected[:20]) > 0.1  # With medians in the gaps, they would be far off.
    body, accept = {"model_id": model, "points": GAPPY}, {"Accept": "application/x-npz"}
    arrays = np.load(io.BytesIO(shared_api.post("/classify", json=body, headers=accept).content))
    table = scores(shared_api, model, shared_api.upload(csv_text(COLUMNS, GAPPY)))
    tensor = ok(infer(shared_api, model, GAPPY))["outputs"][-1]
    assert list(table)[-1] == tensor["name"] == outputs(shared_api, model)[-1] == "typicality"
    for found in (arrays["typicality"], table["typicality"], tensor["data"]):
        assert_allclose(found, expected)


def test_a_row_without_a_known_cell_gets_the_priors_and_joins_no_cluster(shared_api):
    model = shared_api.fit(shared_api.upload(np.vstack([POINTS, [np.nan] * 4])))
    assert shared_api.assignments(model)["labels"][-1] == -1
    priors = [each["prior"] for each in ok(shared_api.get(f"/models/{model}"))["clusters"]]
    assert_allclose(shared_api.classify(model, [[None] * 4])["posteriors"], [priors], atol=1e-6)


def test_sparse_rows_get_the_stored_fill(shared_api, model):
    fill = ok(shared_api.get(f"/models/{model}/export"))["fill"]
    answer = shared_api.classify(model, [{"indices": [0, 1], "values": [1.0, None]}])
    filled = shared_api.classify(model, [[1.0, fill[1], 0, 0]])
    assert_allclose(answer["log_density"], filled["log_density"])


def test_so_do_dense_rows_for_a_model_of_sparse_data(shared_api):
    text = "".join(f"{line} 40:2\n" for line in documents(n_terms=40).splitlines())
    model = shared_api.fit(shared_api.upload_file("words.svm", text), "auto")
    rows = [[1] * 8 + [0] * 32 + [last] for last in (None, 2, 0)]
    gappy, filled, zero = shared_api.classify(model, rows)["log_density"]
    assert gappy == pytest.approx(filled)
    assert gappy != pytest.approx(zero)


def test_a_model_of_format_1_fills_gaps_and_has_no_typicality(shared_api, old_model):
    file = json.loads(FORMAT_1)
    fill = file["fill"]
    gappy, filled = [[None, *fill[1:]], fill], [fill, fill]
    answer = shared_api.classify(old_model, gappy)
    assert answer["posteriors"] == shared_api.classify(old_model, filled)["posteriors"]
    table = scores(shared_api, old_model, shared_api.upload(np.array(gappy, float)))
    assert_allclose(table["log_density"], answer["log_density"])
    tensors = [each["name"] for each in ok(infer(shared_api, old_model, gappy))["outputs"]]
    assert "typicality" not in [*answer, *table, *tensors, *outputs(shared_api, old_model)]
    response = infer(shared_api, old_model, filled, outputs=[{"name": "typicality"}])
    assert "format 1" in ok(response, 400)["error"]
