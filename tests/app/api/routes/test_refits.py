import re
import subprocess

import numpy as np
import pytest

from app.documents.specs import parse_spec
from tests.support.api import csv_text, eventually, ok, refusal
from tests.support.rigging import HELD
from tests.support.servers import find_program
from worker import refit

CENTERS = np.array([[0, 0, 0], [20, 0, 20], [0, 20, 40]])
COLUMNS = ["x", "y", "z"]


def rows(*sizes, seed=0):
    points = np.repeat(CENTERS, sizes, axis=0)
    return points + np.random.default_rng(seed).normal(size=points.shape)


def named_model(api, **query):
    """Its clusters are a, b and c, in the order of CENTERS and of falling size."""
    model_id = api.fit(api.upload(rows(150, 100, 50), columns=COLUMNS, **query), "auto")
    for cluster, name in enumerate("abc"):
        ok(api.patch(f"/models/{model_id}/clusters/{cluster}", json={"name": name}))
    return model_id


def light(api, model_id):
    return ok(api.get(f"/models/{model_id}", params={"view": "light"}))


@pytest.fixture(scope="module")
def first(shared_api):
    return named_model(shared_api, missing="error")


def test_a_refit_goes_live_with_no_change_to_callers(shared_api, first):
    api = shared_api
    api.name("pumps", first)
    before = api.classify("pumps", CENTERS)
    second = api.fit(
        api.upload(rows(50, 100, 150, seed=1), columns=COLUMNS), "auto", follows="pumps"
    )
    api.name("pumps", second)
    after = api.classify("pumps", CENTERS)
    assert (before["labels"], after["labels"]) == ([0, 1, 2], [2, 1, 0])
    assert before["names"] == after["names"] == ["a", "b", "c"]
    lineage = light(api, second)["lineage"]
    assert (lineage["model_id"], lineage["n_compared"]) == (first, 300)
    assert lineage["changes"][0]["summary"] == "Old cluster 2 (c) went on as cluster 0."
    copied = ok(api.post("/models", content=api.get("/models/pumps/export").content), 201)
    assert light(api, copied["id"])["lineage"] == lineage


def test_an_import_is_followed_by_column_name_despite_gaps_and_in_any_blocks(
    shared_api, first, monkeypatch
):
    api = shared_api
    copied = ok(api.post("/models", content=api.get(f"/models/{first}/export").content), 201)["id"]
    points = rows(0, 100, 150, seed=1)
    table = [[z, x + z, "" if x > 21 else y, x] for x, y, z in points.tolist()]
    dataset_id = api.upload(csv_text(["Z", "extra", "y", "x"], table))
    whole = light(api, api.fit(dataset_id, "auto", follows=copied))
    assert [cluster["name"] for cluster in whole["clusters"]] == ["c", "b"]
    assert whole["lineage"]["changes"][-1]["summary"] == "Old cluster 0 (a) vanished."
    assert "names from the followed model: 'a'" in whole["warnings"][-1]
    monkeypatch.setattr(refit, "READ_CELLS", 4 * 70)
    assert light(api, api.fit(dataset_id, "auto", follows=copied))["lineage"] == whole["lineage"]


def test_what_cannot_be_followed_is_refused_at_submission(shared_api, first):
    spec = {"dataset_id": shared_api.upload(rows(9, 9, 9), columns=["x", "y", "w"])}
    assert "'z'" in refusal(shared_api.post("/jobs", json=spec | {"follows": first}), 422)
    assert "no model" in refusal(shared_api.post("/jobs", json=spec | {"follows": "other"}), 404)


def test_a_model_deleted_during_the_fit_is_followed_and_one_deleted_before_it_is_not(api, gate):
    first, dataset_id = named_model(api), api.upload(rows(50, 100, 150), columns=COLUMNS)
    running = api.submit(dataset_id, "auto", follows=first, seed=HELD)
    eventually(gate.waiting)
    queued = api.submit(dataset_id, "auto", follows=first)
    ok(api.delete(f"/models/{first}"), 204)
    gate.open()
    assert api.classify(api.wait(running)["model_id"], CENTERS)["names"] == ["a", "b", "c"]
    assert f"{first}, was deleted" in api.wait(queued)["error"]


def test_a_retry_gives_the_same_job_after_the_name_has_moved(shared_api, first):
    api, key = shared_api, {"Idempotency-Key": "refit"}
    api.name("live", first)
    spec = {"dataset_id": api.upload(rows(50, 50, 50), columns=COLUMNS), "follows": "live"}
    job = ok(api.post("/jobs", json=spec, headers=key), 202)
    api.name("live", api.wait(job["id"])["model_id"])
    again = ok(api.post("/jobs", json=spec, headers=key), 202)
    assert (again["id"], again["followed_model_id"]) == (job["id"], first)


def test_a_spec_that_follows_nothing_is_stored_as_earlier_releases_stored_it():
    stored = parse_spec({"dataset_id": "ds", "follows": None}).document()
    assert list(stored) == ["dataset_id", "algorithm", "params", "seed", "scale", "density"]


def test_categories_are_followed_by_their_values_and_a_classifier_by_its_clusters(shared_api):
    def upload(order):
        noise = np.random.default_rng(len(order)).normal(size=(300, 2))
        kinds = [order[row % len(order)] for row in range(300)]
        table = [[*row, kind, kind] for row, kind in zip(noise.tolist(), kinds, strict=True)]
        text = csv_text(["x", "y", "kind", "class"], table)
        return shared_api.upload(text, category_columns="kind", label_column="class")

    first = shared_api.fit(upload(["oak", "pine"]), "classifier")
    for cluster in light(shared_api, first)["clusters"]:
        path = f"/models/{first}/clusters/{cluster['id']}"
        ok(shared_api.patch(path, json={"name": cluster["label"].upper()}))
    second = shared_api.fit(upload(["pine", "pine", "oak"]), "classifier", follows=first)
    points = [[0, 0, "oak"], [0, 0, "pine"]]
    assert shared_api.classify(second, points)["names"] == ["OAK", "PINE"]


def test_the_guides_examples_run_in_order(api, deployment, pytestconfig):
    find_program("curl")
    docs = pytestconfig.rootpath / "docs"
    (deployment.folder / "docs").symlink_to(docs)
    guide = (docs / "refits.md").read_text().replace("127.0.0.1:8000", f"127.0.0.1:{api.port}")
    script = "".join(re.findall(r"```bash\n(.*?)```", guide, re.DOTALL))
    printed = subprocess.check_output(
        ["bash", "-eo", "pipefail", "-c", script],
        cwd=deployment.folder,
        env=deployment.env | {"no_proxy": "127.0.0.1"},
        text=True,
    )
    assert "['steady']" in printed
    assert "Old cluster 1 (steady) went on" in printed
