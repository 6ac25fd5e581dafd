"""What the third schema and the third model format stored is still read, with the same answers."""

import json
import shutil

import pytest

from tests.support.api import ok
from tests.support.released import RELEASED, restore

EXPECTED = json.loads((RELEASED / "answers-0003.json").read_text())


@pytest.fixture
def restored(settings, start_api, tmp_path):
    restore(settings, "schema-0003.sql")
    return start_api(blob_url=str(shutil.copytree(RELEASED / "blobs-0003", tmp_path / "blobs")))


def assert_holds(found, expected):
    """A later release may add fields, and round otherwise."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    else:
        assert found == expected


def test_datasets_models_and_scores_are_served_as_they_were(restored):
    assert_holds(restored.classify("valves", EXPECTED["points"]), EXPECTED["answer"])
    for path, document in EXPECTED["documents"].items():
        assert_holds(ok(restored.get(path)), document)
    for job_id, table in EXPECTED["scores"].items():
        lines = restored.get(f"/jobs/{job_id}/scores").text.splitlines()
        for line, expected in zip(lines, table.splitlines(), strict=True):
            assert line.startswith(expected)


def test_its_datasets_can_be_fitted_and_scored_again(restored):
    in_blobs, in_sql = (dataset["id"] for dataset in restored.items("/datasets"))
    refit = restored.fit(in_sql, "lmclus", follows="valves")
    assert "worn" in restored.classify(refit, EXPECTED["points"])["names"]
    scoring = ok(restored.post("/models/valves/score", json={"dataset_id": in_blobs}), 202)
    assert restored.wait(scoring["id"])["status"] == "succeeded"
    assert ok(restored.get(f"/jobs/{scoring['id']}/drift"))["n_reference_rows"] == 120


def test_a_file_of_format_3_keeps_its_answers_names_and_lineage(api):
    file = (RELEASED / "model-format-3.json").read_bytes()
    model_id = ok(api.post("/models", files={"file": file}), 201)["id"]
    answer = api.classify(model_id, EXPECTED["points"])
    assert_holds(answer, EXPECTED["answer"] | {"model_id": model_id})
    model, stored = ok(api.get(f"/models/{model_id}")), json.loads(file)["model"]
    for field in ("lineage", "reference"):
        assert_holds(model[field], stored[field])
