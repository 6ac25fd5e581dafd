import copy
import gzip
import json
import os
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from core.registry import ALGORITHMS
from core.synthetic import boxes
from tests.support.api import COLUMNS, POINTS, TRUTH, csv_text, documents, npy, ok, refusal
from tests.support.released import RELEASED

ODD_VALUES = [None, True, "", "\0", -1, 0, 0.5, 2**63, 1e308, -1e308, 1e-320, [], [[]], [0], {}]
N_DAMAGES = 4 * int(os.environ.get("TEST_FUZZ_EXAMPLES", "15"))


def exported(api, algorithm):
    points, truth = boxes(300, 4, 2, 2) if algorithm in ("sepc", "lac") else (POINTS, TRUTH)
    params = {"n_clusters": 2} if algorithm in ("orclus", "lac") else {}
    model_id = api.fit(api.upload(points, columns=COLUMNS, labels=truth), algorithm, params=params)
    return model_id, api.get(f"/models/{model_id}/export").content


def imported(api, content):
    return ok(api.post("/models", files={"file": ("model.json", content)}), 201)["id"]


def assert_same_answers(api, original, copied, points):
    answers = [api.classify(each, points, explain=True) for each in (original, copied)]
    assert answers[1] == answers[0] | {"model_id": copied}


@pytest.fixture(scope="module")
def document(shared_api):
    return json.loads(exported(shared_api, "lmclus")[1])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_imported_model_answers_exactly_as_the_original(shared_api, algorithm):
    original, content = exported(shared_api, algorithm)
    copied = imported(shared_api, content)
    assert_same_answers(shared_api, original, copied, [*POINTS.tolist(), [None, 1, 2, 3]])
    assert shared_api.get(f"/models/{copied}/export").content == content


def test_so_does_a_model_of_sparse_data(api, database_url):
    dataset_id = api.upload_file("words.svm", documents())
    original = api.fit(dataset_id, "lac", params={"n_clusters": 2})
    copied = imported(api, api.get(f"/models/{original}/export").content)
    rows = ok(api.get(f"/datasets/{dataset_id}/rows"))["points"]
    assert_same_answers(api, original, copied, rows)


def test_an_export_imports_whatever_the_limits_on_json_and_also_gzipped(start_api):
    api = start_api(max_json_bytes=2000, max_json_depth=3)
    original = api.fit(api.upload())
    content = api.get(f"/models/{original}/export").content
    assert len(content) > 2000
    as_json = api.post("/models", content=content, headers={"Content-Type": "application/json"})
    copies = ok(as_json, 201)["id"], imported(api, content), imported(api, gzip.compress(content))
    for copied in copies:
        assert_same_answers(api, original, copied, POINTS[:5])


def test_a_repeated_import_makes_no_second_model(start_api, database_url):
    api, content = start_api(workers=0), (RELEASED / "model-format-2.json").read_bytes()

    def send(file):
        return api.post("/models", files={"file": file}, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(3) as pool:
        ids = {ok(response, 201)["id"] for response in pool.map(send, [content] * 3)}
    assert "different file" in refusal(send(content + b" "), 409)
    assert [model["id"] for model in api.items("/models")] == list(ids)


def test_an_imported_model_has_a_report_but_no_assignments(shared_api, document):
    location = shared_api.post("/models", json=document).headers["location"]
    assert "Cluster 1" in shared_api.get(f"{location}/report").text
    assert "imported" in refusal(shared_api.get(f"{location}/assignments"), 409)


def test_a_file_of_format_1_still_gives_its_posteriors(shared_api):
    model_id = imported(shared_api, (RELEASED / "model-format-1.json").read_bytes())
    expected = json.loads((RELEASED / "answers.json").read_text())
    answer = shared_api.classify(model_id, expected["points"])
    assert (answer["labels"], answer["outlier"]) == (expected["labels"], expected["outlier"])
    for field in ("posteriors", "log_density"):
        np.testing.assert_allclose(answer[field], expected[field], rtol=1e-6, atol=1e-9)


def test_a_file_of_format_2_still_gives_its_answers(shared_api):
    model_id = imported(shared_api, (RELEASED / "model-format-2.json").read_bytes())
    expected = json.loads((RELEASED / "answers-format-2.json").read_text())
    answer = shared_api.classify(model_id, expected["points"])
    for field in ("labels", "outlier", "row_ids"):
        assert answer[field] == expected[field]
    for field in ("posteriors", "log_density", "typicality"):
        np.testing.assert_allclose(answer[field], expected[field], rtol=1e-6, atol=1e-9)


def test_an_imported_model_knows_its_datasets_columns(shared_api):
    rows = [[f"p{i}", "ab"[i % 2], *row] for i, row in enumerate(POINTS[:, :2].tolist())]
    original = shared_api.fit(shared_api.upload(csv_text(["part", "kind", "x0", "x1"], rows)))
    copied = imported(shared_api, shared_api.get(f"/models/{original}/export").content)
    point = {"kind": "a", "part": "p7", "x0": 1, "x1": 2}
    assert shared_api.classify(copied, [point])["row_ids"] == ["p7"]
    other = {"model_id": copied, "points": [{"a": 1, "b": 2}]}
    assert "lacks 2" in refusal(shared_api.post("/classify", json=other), 422)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda file: file.update(version=99), "Upgrade subspaced"),
        (lambda file: file.update(format="other"), "not a subspaced model file"),
        (lambda file: file.update(fill=[1.0]), "fill needs"),
        (lambda file: file["model"].update(features=["a"] * 4), "distinct names"),
        (lambda file: file["model"].update(n_rows=2**60), "too large"),
        (lambda file: file["model"]["clusters"].reverse(), "numbered in order"),
        (lambda file: file["model"]["clusters"][0]["basis"].append([1] * 4), "orthonormal"),
    ],
)
def test_a_faulty_file_is_refused_with_the_reason(shared_api, document, damage, reason):
    damage(file := copy.deepcopy(document))
    assert reason in refusal(shared_api.post("/models", json=file), 422)


def test_what_is_no_whole_json_is_refused(shared_api, document):
    text = json.dumps(document).encode()
    for content in (text[:-100], b"[]", b"\x80\x04N.", npy(POINTS), b'{"format": NaN}'):
        assert "model file" in refusal(shared_api.post("/models", content=content), 422)


@pytest.mark.parametrize("algorithm", ["lmclus", "sepc", "classifier"])
def test_a_file_with_any_part_changed_is_refused_or_works(shared_api, algorithm):
    content, rng = exported(shared_api, algorithm)[1], random.Random(0)
    for _ in range(N_DAMAGES):
        file = json.loads(content)
        parent, key, path = file, "model", []
        while isinstance(node := parent[key], dict | list) and node and rng.random() < 0.95:
            keys = list(node) if isinstance(node, dict) else range(len(node))
            parent, key = node, rng.choice([*keys, *["clusters"] * 15 * ("clusters" in keys)])
            path.append(key)
        parent[key] = rng.choice(ODD_VALUES)
        response = shared_api.post("/models", json=file)
        assert response.status_code in (201, 422), (path, parent[key])
        if response.status_code == 201:
            model_id = response.json()["id"]
            for route in ("", "/report", "/export"):
                assert shared_api.get(f"/models/{model_id}{route}").is_success, (path, parent[key])
            answer = shared_api.classify(model_id, POINTS[:5], explain=True)
            assert np.isfinite(np.array(answer["posteriors"], float)).all(), (path, parent[key])
