import csv
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from tritonclient.http import InferenceServerClient, InferInput

from app.api.routes.classify.answers import NPZ
from tests.support.api import NPY, POINTS, eventually, npy, ok, refusal

AWKWARD = '=1+1,"é" <b>'


def rename(api, model_id, cluster, name):
    return api.patch(f"/models/{model_id}/clusters/{cluster}", json={"name": name})


def names_in(api, model_id, **query):
    return [each["name"] for each in ok(api.get(f"/models/{model_id}", params=query))["clusters"]]


@pytest.fixture(scope="module")
def model_id(shared_api):
    model_id = shared_api.fit()
    shared_api.classify(model_id, POINTS[:1])  # So that the name must reach a cached model.
    named = ok(rename(shared_api, model_id, 1, f" {AWKWARD} "))
    assert named == {"model_id": model_id, "id": 1, "name": AWKWARD}
    return model_id


def test_a_name_is_in_every_view_of_the_model_and_of_its_copy(shared_api, model_id):
    copied = shared_api.post(
        "/models", content=shared_api.get(f"/models/{model_id}/export").content
    )
    for each in (model_id, ok(copied, 201)["id"]):
        assert names_in(shared_api, each) == [None, AWKWARD]
        assert names_in(shared_api, each, view="light") == [None, AWKWARD]
        assert ok(shared_api.get(f"/models/{each}/clusters/1"))["name"] == AWKWARD


def test_each_point_has_its_clusters_name_in_every_format(shared_api, model_id):
    answer = shared_api.classify(model_id, POINTS)
    assert answer["names"] == [[None, AWKWARD][label] for label in answer["labels"]]
    assert set(answer["names"]) == {None, AWKWARD}
    as_text = [name or "" for name in answer["names"]]

    query, headers = {"model_id": model_id}, NPY | {"Accept": NPZ}
    packed = shared_api.post("/classify", params=query, content=npy(POINTS), headers=headers)
    assert np.load(io.BytesIO(packed.content))["names"].tolist() == as_text

    tensor = InferInput("points", list(POINTS.shape), "FP64").set_data_from_numpy(POINTS)
    with InferenceServerClient(f"127.0.0.1:{shared_api.port}") as triton:
        found = triton.infer(model_id, [tensor]).as_numpy("names")
        assert triton.get_model_metadata(model_id)["outputs"][-1]["name"] == "names"
    assert list(map(bytes.decode, found)) == as_text


def test_assignments_have_the_name_and_a_spreadsheet_takes_it_as_text(shared_api, model_id):
    found = shared_api.assignments(model_id)
    assert found["names"] == [AWKWARD if label == 1 else None for label in found["labels"]]
    text = shared_api.get(f"/models/{model_id}/assignments?format=csv").text
    cells = [row["name"] for row in csv.DictReader(io.StringIO(text))]
    assert cells == [f"'{AWKWARD}" if label == 1 else "" for label in found["labels"]]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("a\r\nSet-Cookie: b", "U+000D"),
        ("\x1b[2J", "U+001B"),
        ("\u202egnp.exe", "U+202E"),
        ("  ", "send null"),
        ("x" * 101, "100 characters"),
        (7, "string"),
    ],
)
def test_what_is_no_short_line_of_text_is_refused_here_and_in_a_file(
    shared_api, model_id, name, reason
):
    assert reason in refusal(rename(shared_api, model_id, 1, name), 422)
    file = ok(shared_api.get(f"/models/{model_id}/export"))
    assert file["model"]["clusters"][1]["name"] == AWKWARD
    file["model"]["clusters"][1]["name"] = name
    assert reason in refusal(shared_api.post("/models", json=file), 422)


def test_an_unknown_cluster_or_an_empty_body_changes_nothing(shared_api, model_id):
    assert "0 to 1" in refusal(rename(shared_api, model_id, 2, "a"), 404)
    assert "no model" in refusal(rename(shared_api, "unknown", 0, "a"), 404)
    assert "name" in refusal(shared_api.patch(f"/models/{model_id}/clusters/1", json={}), 422)


def test_replicas_follow_and_lose_no_name_given_at_the_same_time(start_api, database_url):
    one, other = start_api(), start_api(workers=0)
    model_id = one.name("pumps", one.fit())["model_id"]

    def seen(reference):
        return set(other.classify(reference, POINTS)["names"])

    assert seen("pumps") == seen(model_id) == {None}
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(rename, [one, other], ["pumps"] * 2, [0, 1], "ab"))
    eventually(lambda: seen("pumps") == seen(model_id) == {"a", "b"})
    ok(rename(one, model_id, 0, None))
    eventually(lambda: seen("pumps") == seen(model_id) == {None, "b"})
    ok(one.delete("/models/pumps"), 204)


def test_a_classifiers_point_is_named_after_the_likeliest_cluster_of_its_class(shared_api):
    centers, truth = np.array([[0, 0, 0], [30, 0, 0], [15, 30, 9]]), np.arange(600) % 3
    points = centers[truth] + np.random.default_rng(0).normal(size=(600, 3))
    dataset_id = shared_api.upload(points, labels=np.array(["good", "good", "worn"])[truth])
    params = {"base": "lac", "clusters_per_class": 2}
    model_id = shared_api.fit(dataset_id, "classifier", params=params)
    clusters = ok(shared_api.get(f"/models/{model_id}"))["clusters"]
    assert len(clusters) > 2
    for cluster in clusters:
        nearest = np.linalg.norm(centers - cluster["center"], axis=1).argmin()
        ok(rename(shared_api, model_id, cluster["id"], "abc"[nearest]))
    answer = shared_api.classify(model_id, centers)
    assert (answer["labels"], answer["names"]) == (["good", "good", "worn"], ["a", "b", "c"])
