import io

import numpy as np
import pytest
from sqlalchemy import event

from tests.support.api import COLUMNS, NPY, POINTS, csv_text, documents, npy, ok, refusal

NPZ = {"Accept": "application/x-npz"}
CSV = {"Content-Type": "text/csv"}


@pytest.fixture(scope="module")
def model_id(shared_api):
    return shared_api.fit()


@pytest.fixture(scope="module")
def two_classes(shared_api):
    """A classifier of two overlapping classes, and its points."""
    points = np.random.default_rng(0).normal(size=(400, 2)) + np.repeat([[0], [1.5]], 200, axis=0)
    dataset_id = shared_api.upload(points, labels=["good"] * 200 + ["worn"] * 200)
    return shared_api.fit(dataset_id, "classifier", params={"positive_class": "worn"}), points


def post(api, model_id, points, **options):
    return api.post("/classify", json={"model_id": model_id, "points": points, **options})


def test_the_training_rows_get_the_labels_that_the_job_predicted(shared_api, model_id):
    answer = shared_api.classify(model_id, POINTS)
    assert answer["classes"] == [0, 1]
    assert answer["labels"] == shared_api.assignments(model_id)["predicted"]
    assert answer["labels"] == np.argmax(answer["posteriors"], axis=1).tolist()
    np.testing.assert_allclose(np.sum(answer["posteriors"], axis=1), 1)


def test_a_far_point_is_an_outlier_with_a_finite_density(shared_api, model_id):
    answer = shared_api.classify(model_id, [[1e6, -1e6, 1e6, 0], [1e99] * 4])
    assert answer["outlier"] == [True, True]
    assert np.isfinite(answer["log_density"]).all()


def test_every_form_of_points_gives_the_same_answer(shared_api, model_id):
    rows, query = POINTS[:20].tolist(), {"model_id": model_id}
    backwards = csv_text(COLUMNS[::-1], [row[::-1] for row in rows])
    responses = [
        post(shared_api, model_id, [dict(zip("dcba", row[::-1], strict=True)) for row in rows]),
        post(shared_api, model_id, [{"indices": [3, 2, 1, 0], "values": r[::-1]} for r in rows]),
        shared_api.post("/classify", params=query, json={"points": rows}),
        shared_api.post("/classify", params=query, content=npy(POINTS[:20]), headers=NPY),
        shared_api.post("/classify", params=query, content=iter([npy(POINTS[:20])]), headers=NPY),
        shared_api.post("/classify", params=query, content=backwards, headers=CSV),
        shared_api.post("/classify", params=query, files={"file": ("new.csv", backwards)}),
    ]
    expected = shared_api.classify(model_id, rows)["log_density"]
    for response in responses:
        np.testing.assert_allclose(ok(response)["log_density"], expected, rtol=1e-9)


def test_npz_holds_the_same_fields_as_json(shared_api, two_classes):
    model_id, points = two_classes
    query = {"model_id": model_id, "threshold": 0.2}
    response = shared_api.post("/classify", params=query, content=npy(points), headers=NPY | NPZ)
    arrays = np.load(io.BytesIO(response.content))
    expected = shared_api.classify(model_id, points, threshold=0.2)
    assert arrays.keys() == expected.keys()
    for name in ("classes", "labels", "posteriors", "log_density", "outlier"):
        assert arrays[name].tolist() == expected[name]
    named = [arrays["classes"][row].tolist() for row in arrays["memberships"]]
    assert named == expected["memberships"]
    assert ["good", "worn"] in named


def test_an_odds_threshold_moves_the_boundary_between_two_classes(shared_api, two_classes):
    model_id, points = two_classes
    roc = ok(shared_api.get(f"/models/{model_id}"))["metrics"]["cross_validation"]["roc"]
    for given, theta in [(9, 9), (0.1, 0.1), ("roc", roc["threshold"])]:
        answer = shared_api.classify(model_id, points, odds_threshold=given)
        good, worn = np.transpose(answer["posteriors"])
        assert answer["labels"] == np.where(worn > theta * good, "worn", "good").tolist()


def test_a_sparse_dataset_is_fitted_and_classified_as_sparse_rows(shared_api):
    dataset_id = shared_api.upload_file("words.svm", documents())
    model_id = shared_api.fit(dataset_id, "lac", params={"n_clusters": 2})
    rows = ok(shared_api.get(f"/datasets/{dataset_id}/rows"))["points"]
    answer = shared_api.classify(model_id, rows, explain=True)
    labels = answer["labels"]
    assert [each["cluster"] for each in answer["explanations"]] == labels
    assert labels == shared_api.assignments(model_id)["predicted"]
    assert labels in ([0, 1] * 40, [1, 0] * 40)


def test_explain_gives_a_points_place_on_its_line_and_what_puts_it_off(shared_api):
    rng = np.random.default_rng(0)
    line = rng.uniform(-10, 10, (300, 1)) * [0.6, 0.8, 0, 0] + rng.normal(0, 0.01, (300, 4))
    line -= line.mean(axis=0)
    model_id = shared_api.fit(shared_api.upload(line, columns=COLUMNS), scale="none")
    point = [3, 4, 0.3, 0.4]  # 5 along the line, and 0.5 off it.
    (found,) = shared_api.classify(model_id, [point], explain=True)["explanations"]
    assert np.abs(found["coordinates"]) == pytest.approx([5], abs=0.2)
    assert found["distance"] == pytest.approx(0.5, abs=0.01)
    assert list(found["features"].items())[:2] == [
        ("d", pytest.approx(0.64, abs=0.02)),
        ("c", pytest.approx(0.36, abs=0.02)),
    ]
    assert "explanations" not in shared_api.classify(model_id, [point])


def test_a_classifier_explains_a_point_by_a_cluster_of_its_class(shared_api, two_classes):
    model_id, points = two_classes
    clusters = ok(shared_api.get(f"/models/{model_id}"))["clusters"]
    answer = shared_api.classify(model_id, points, explain=True, odds_threshold=9)
    assert [clusters[e["cluster"]]["label"] for e in answer["explanations"]] == answer["labels"]


def test_a_file_can_be_explained_but_not_as_npz(shared_api, model_id):
    request = {"params": {"model_id": model_id, "explain": True}, "content": npy(POINTS[:3])}
    assert len(ok(shared_api.post("/classify", headers=NPY, **request))["explanations"]) == 3
    assert "JSON only" in refusal(shared_api.post("/classify", headers=NPY | NPZ, **request), 422)


def test_a_missing_value_is_not_filled(shared_api, model_id):
    gappy, filled = [[None, 1, 2, 3]], [[np.median(POINTS[:, 0]), 1, 2, 3]]
    answer = shared_api.classify(model_id, gappy)
    assert answer["log_density"] != shared_api.classify(model_id, filled)["log_density"]
    assert "1 missing value" in answer["warnings"][0]


def test_rows_with_missing_values_are_dropped_if_the_dataset_dropped_them(shared_api):
    model_id = shared_api.fit(shared_api.upload(columns=COLUMNS, missing="drop"))
    text = "id,a,b,c,d\np,1,2,3,4\nq,1,NA,3,4\nr,5,6,7,8\n"
    query = {"model_id": model_id}
    answer = ok(shared_api.post("/classify", params=query, content=text, headers=CSV))
    assert (answer["source_rows"], answer["row_ids"]) == ([0, 2], ["p", "r"])
    assert len(answer["labels"]) == 2
    assert "missing=drop" in answer["warnings"][-1]
    assert "Every point" in refusal(post(shared_api, model_id, [[None] * 4]), 422)


def test_missing_values_are_refused_if_the_dataset_refused_them(shared_api):
    model_id = shared_api.fit(shared_api.upload(missing="error"))
    detail = refusal(post(shared_api, model_id, [[1, 2, 3, 4], [1, None, 3, 4]]), 422)
    assert "points[1]" in detail
    assert "missing=error" in detail


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        ([[1, 2]], {}, "4 features"),
        ([[1, 2, 3, 4], [1, 2, 3]], {}, "points[1]"),
        ([1, 2, 3, 4], {}, "list of rows"),
        ([], {}, "one row or more"),
        ("1,2,3,4", {}, "one row or more"),
        ([[1, 2, 3, "4"]], {}, "not a number"),
        ([[1, 2, 3, [4]]], {}, "not a number"),
        ([[1, 2, 3, 1e200]], {}, "finite"),
        ([{"a": 1, "b": 2, "c": 3, "e": 4}], {}, "lacks 1 of the model's 4 features: 'd'"),
        ([dict.fromkeys("abcd", 1), dict.fromkeys("abc", 1)], {}, "points[1] lacks the column 'd'"),
        ([{"a": 1, "b": 2, "c": 3, "d": "4O"}], {}, "'4O' at points[0], column 'd'"),
        ([{}], {}, "lacks the column 'a'"),
        ([{"indices": [4], "values": [1]}], {}, "from 0 to 3"),
        ([{"indices": [1, 1], "values": [1, 2]}], {}, "distinct"),
        ([{"indices": [1], "values": []}], {}, "as many values"),
        ([[1, 2, 3, 4]], {"threshold": 2}, "threshold"),
        ([[1, 2, 3, 4]], {"treshold": 0.2}, "treshold"),
        ([[1, 2, 3, 4]], {"odds_threshold": 2}, "two classes"),
    ],
)
def test_faulty_points_are_refused_with_the_reason(shared_api, model_id, points, options, words):
    assert words in refusal(post(shared_api, model_id, points, **options), 422)


def test_faulty_arrays_are_refused_with_the_reason(shared_api, model_id):
    def send(array, **query):
        return shared_api.post("/classify", params=query, content=npy(array), headers=NPY)

    assert "model_id" in refusal(send(POINTS), 422)
    assert "4 features" in refusal(send(POINTS[:, :3], model_id=model_id), 422)
    assert "infinite" in refusal(send(np.full((1, 4), np.inf), model_id=model_id), 422)


def test_a_loaded_model_answers_without_the_database(api):
    model_id = api.fit()
    expected = api.classify(model_id, POINTS[:1])

    @event.listens_for(api.context.store.database.engine, "before_cursor_execute")
    def refuse(*_):
        raise AssertionError("The database was asked.")

    assert api.classify(model_id, POINTS[:1]) == expected
