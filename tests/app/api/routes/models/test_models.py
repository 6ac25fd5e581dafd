import csv
import io

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from app.api.routes.models import assignments
from app.store.models import matrices
from tests.migrations.test_schema import restore
from tests.support.api import COLUMNS, POINTS, TRUTH, csv_text, ok, refusal


def as_csv(api, model_id, **query):
    path = f"/models/{model_id}/assignments"
    response = api.get(path, params=query, headers={"Accept": "text/csv"})
    assert response.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(response.text)))


def assert_is_part_of(light, full):
    for cluster, whole in zip(light["clusters"], full["clusters"], strict=True):
        assert cluster.items() <= whole.items()
    assert (light | {"clusters": None}).items() <= (full | {"clusters": None}).items()


def test_a_model_describes_the_clusters_that_were_planted(api, database_url):
    model_id = api.fit(api.upload(columns=COLUMNS, labels=TRUTH), params={"max_dim": 2}, seed=3)
    model = ok(api.get(f"/models/{model_id}"))
    assert (model["id"], model["algorithm"], model["seed"]) == (model_id, "lmclus", 3)
    assert (model["features"], model["params"]["max_dim"]) == (COLUMNS, 2)
    assert sorted(np.shape(cluster["basis"]) for cluster in model["clusters"]) == [(1, 4), (2, 4)]
    assert model["metrics"]["ari"] > 0.95
    assert adjusted_rand_score(TRUTH, api.assignments(model_id)["labels"]) > 0.95
    assert ok(api.get(f"/models/{model_id}/clusters/1")) == model["clusters"][1]
    assert "0 to 1" in refusal(api.get(f"/models/{model_id}/clusters/2"), 404)


def test_real_data_goes_from_csv_to_posteriors(shared_api):
    iris = load_iris()
    rows = [[*row, iris.target_names[k]] for row, k in zip(iris.data, iris.target, strict=True)]
    dataset_id = shared_api.upload(csv_text([*iris.feature_names, "class"], rows))
    model_id = shared_api.fit(dataset_id, "classifier")
    answer = shared_api.classify(model_id, iris.data)
    assert answer["classes"] == ["setosa", "versicolor", "virginica"]
    assert np.mean(answer["labels"] == iris.target_names[iris.target]) > 0.9
    assert shared_api.assignments(model_id)["predicted"] == answer["labels"]


def test_a_wide_model_leaves_large_fields_to_the_route_for_one_cluster(shared_api):
    points = np.random.default_rng(0).normal(size=(40, 501)) + np.repeat([[0], [9]], 20, axis=0)
    model_id = shared_api.fit(shared_api.upload(points), "lac", params={"n_clusters": 2})
    listed = ok(shared_api.get(f"/models/{model_id}"))["clusters"][0]
    whole = ok(shared_api.get(f"/models/{model_id}/clusters/0"))
    assert whole.keys() - listed.keys() == {"basis", "density"}
    assert len(listed["weights"]) == 501


def test_the_light_view_is_the_full_one_without_its_matrices_and_reads_none(
    shared_api, monkeypatch
):
    points = np.random.default_rng(0).normal(size=(60, 300)) + np.repeat([[0], [9]], 30, axis=0)
    model_id = shared_api.fit(shared_api.upload(points), "auto", params={"n_clusters": 2})
    full = shared_api.get(f"/models/{model_id}")
    monkeypatch.delattr(matrices, "read")
    light = shared_api.get(f"/models/{model_id}", params={"view": "light"})
    assert len(light.content) < len(full.content) / 5

    assert_is_part_of(ok(light), ok(full))
    assert {"projection", "scaling"} <= ok(full).keys() - ok(light).keys()
    left_out = ok(full)["clusters"][0].keys() - ok(light)["clusters"][0].keys()
    assert left_out == {"center", "spectrum", "basis", "density", "parts"}


@pytest.mark.parametrize("dump", ["schema-0001.sql", "schema-0002.sql"])
def test_an_earlier_releases_model_has_a_light_view_and_takes_names(settings, start_api, dump):
    restore(settings, dump)
    api = start_api(workers=0)
    path = f"/models/{api.items('/models')[0]['id']}"
    ok(api.patch(f"{path}/clusters/0", json={"name": "first"}))
    light = ok(api.get(path, params={"view": "light"}))
    assert_is_part_of(light, ok(api.get(path)))
    assert light["clusters"][0]["name"] == "first"
    assert "first" in ok(api.get(f"{path}/assignments"))["names"]


def test_a_model_is_the_same_with_its_arrays_in_binary_as_in_json(api, database_url, monkeypatch):
    dataset_id, exports = api.upload(), []
    for fewest in (1, np.inf):
        monkeypatch.setattr(matrices, "FEWEST_NUMBERS", fewest)
        exports.append(api.get(f"/models/{api.fit(dataset_id, 'auto')}/export").content)
    assert exports[0] == exports[1]


def test_assignments_do_not_depend_on_the_blocks(shared_api, monkeypatch):
    ids = [f"part-{i}" for i in range(len(POINTS))]
    rows = [[each, *row] for each, row in zip(ids, POINTS.tolist(), strict=True)]
    dataset_id = shared_api.upload(csv_text(["id", *COLUMNS], rows))

    def downloads():
        model_id, page = shared_api.fit(dataset_id), {"offset": 60, "limit": 200}
        assert shared_api.assignments(model_id, **page)["row_ids"] == ids[60:260]
        assert shared_api.assignments(model_id, offset=300)["row_ids"] == []
        return shared_api.assignments(model_id), as_csv(shared_api, model_id, **page)

    in_one_block = downloads()
    monkeypatch.setattr(assignments, "BLOCK_ROWS", 47)
    assert downloads() == in_one_block


def test_a_long_class_name_is_not_repeated_without_end(shared_api, monkeypatch):
    names = np.array(["x" * 1000, "short"])[TRUTH.clip(0)]
    model_id = shared_api.fit(shared_api.upload(labels=names), "classifier")
    monkeypatch.setattr(assignments, "MOST_REPEATED", 100_000)
    assert "limit is 100 rows" in refusal(shared_api.get(f"/models/{model_id}/assignments"), 413)
    assert len(shared_api.assignments(model_id, offset=200)["predicted"]) == 100


def test_assignments_can_be_paged(shared_api):
    model_id = shared_api.fit()
    everything = shared_api.assignments(model_id)
    assert everything.keys() == {"labels", "predicted"}
    assert len(everything["labels"]) == len(POINTS)
    page = shared_api.assignments(model_id, offset=10, limit=5)
    assert page == {name: column[10:15] for name, column in everything.items()}
    assert [row["row"] for row in as_csv(shared_api, model_id, offset=298)] == ["298", "299"]
    assert as_csv(shared_api, model_id, offset=300) == []


def test_assignments_trace_to_the_upload_after_rows_are_dropped_and_it_is_deleted(shared_api):
    rows = [[f"part-{i}", *row] for i, row in enumerate(POINTS.tolist())]
    rows[1][2] = "NA"
    dataset_id = shared_api.upload(csv_text(["id", *COLUMNS], rows), missing="drop")
    model_id = shared_api.fit(dataset_id)
    shared_api.delete(f"/datasets/{dataset_id}")

    found = shared_api.assignments(model_id, limit=2)
    assert (found["source_rows"], found["row_ids"]) == ([0, 2], ["part-0", "part-2"])
    assert as_csv(shared_api, model_id)[1] == {
        "row": "2",
        "id": "part-2",
        "label": str(found["labels"][1]),
        "predicted": str(found["predicted"][1]),
    }
    cluster = ok(shared_api.get(f"/models/{model_id}"))["clusters"][0]
    typical = cluster["explanation"]["typical_rows"]
    label_of = {row["id"]: row["label"] for row in as_csv(shared_api, model_id)}
    assert [label_of[each["id"]] for each in typical] == ["0"] * 3
    assert all(each["id"] == f"part-{each['row']}" for each in typical)


def test_overlapping_clusters_are_listed_for_each_row(shared_api):
    points = np.random.default_rng(0).uniform(0, 100, (900, 6))
    points[:500, :3] = 20 + points[:500, :3] / 100
    points[400:, 3:] = 70 + points[400:, 3:] / 100
    params = {"overlapping": True, "width": 2, "max_clusters": 2, "min_dims": 3, "beta": 0.45}
    model_id = shared_api.fit(shared_api.upload(points), "sepc", params=params)
    memberships = shared_api.assignments(model_id)["memberships"]
    assert memberships[450] == [0, 1]
    assert as_csv(shared_api, model_id)[450]["memberships"] == "0 1"


def test_exported_ids_cannot_become_formulas(shared_api):
    rows = [[f"=SUM(A{i})", *row] for i, row in enumerate(POINTS.tolist())]
    model_id = shared_api.fit(shared_api.upload(csv_text(["id", *COLUMNS], rows)))
    assert as_csv(shared_api, model_id)[0]["id"] == "'=SUM(A0)"
    assert shared_api.assignments(model_id)["row_ids"][0] == "=SUM(A0)"


def test_a_deleted_model_is_gone_from_every_route(api, database_url):
    model_id = api.fit()
    api.classify(model_id, POINTS[:1])
    path = f"/models/{model_id}"
    ok(api.delete(path), 204)
    for response in (
        api.get(path),
        api.get(f"{path}/assignments"),
        api.get(f"{path}/clusters/0"),
        api.post("/classify", json={"model_id": model_id, "points": POINTS[:1].tolist()}),
        api.delete(path),
    ):
        assert "no model" in refusal(response, 404)
    assert api.items("/models") == []
