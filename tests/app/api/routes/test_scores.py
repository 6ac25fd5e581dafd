import csv
import io

import numpy as np
import pyarrow.parquet
import pytest

import worker.score
from app.store import arrays
from app.store.jobs.scores import ScoreBlock
from tests.support.api import COLUMNS, POINTS, TRUTH, csv_text, documents, ok, refusal

PARQUET = "application/vnd.apache.parquet"


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that every result is made of several shards, and each of those of several blocks."""
    monkeypatch.setattr(worker.score, "SHARD_BLOCKS", 3)
    monkeypatch.setattr(worker.score, "BLOCK_CELLS", 500)


@pytest.fixture(scope="module")
def model_id(shared_api):
    return shared_api.fit()


def submit(api, model, dataset_id, **request):
    return api.post(f"/models/{model}/score", json={"dataset_id": dataset_id}, **request)


def scored(api, model, dataset_id):
    return api.wait(ok(submit(api, model, dataset_id), 202)["id"])


def as_parquet(api, job):
    response = api.get(f"/jobs/{job['id']}/scores", headers={"Accept": PARQUET})
    assert response.status_code == 200, (job, response.text)
    return pyarrow.parquet.read_table(io.BytesIO(response.content)).to_pydict()


def as_csv(api, job):
    return list(csv.DictReader(io.StringIO(api.get(f"/jobs/{job['id']}/scores").text)))


def drift_of(api, job):
    return ok(api.get(f"/jobs/{job['id']}/drift"))


def assert_agrees(table, answer):
    assert (table["label"], table["outlier"]) == (answer["labels"], answer["outlier"])
    posteriors = np.transpose([table[f"posterior_{name}"] for name in answer["classes"]])
    np.testing.assert_allclose(posteriors, answer["posteriors"], atol=1e-12)
    np.testing.assert_allclose(table["log_density"], answer["log_density"], rtol=1e-9)


def with_gaps():
    """Rows far from the model's medians, some without a value."""
    rows = [[f"part-{i}", *row] for i, row in enumerate((POINTS + 50).tolist())]
    for i in (1, 42, 43, 299):
        rows[i][1 + i % 4] = "NA"
    return csv_text(["id", *COLUMNS], rows)


def test_scores_are_those_of_classify_and_outlive_model_and_dataset(api, database_url):
    model_id, ids = api.fit(), [f"part-{i}" for i in range(len(POINTS))]
    rows = [[name, 7, *row[::-1]] for name, row in zip(ids, POINTS.tolist(), strict=True)]
    dataset_id = api.upload(csv_text(["id", "unknown", "D", "C", "B", "A"], rows))
    job, answer = scored(api, model_id, dataset_id), api.classify(model_id, POINTS)
    api.delete(f"/models/{model_id}")
    api.delete(f"/datasets/{dataset_id}")

    table = as_parquet(api, job)
    assert (table["row"], table["id"]) == (list(range(len(POINTS))), ids)
    assert_agrees(table, answer)
    lines = as_csv(api, job)
    assert {name: [line[name] for line in lines] for name in lines[0]} == {
        name: list(map(str, column)) for name, column in table.items()
    }
    link = f"jobs/{job['id']}/scores"
    assert link in api.get("/").text
    ok(api.delete(link), 204)
    assert link not in api.get("/").text
    assert "deleted" in refusal(api.get(f"/jobs/{job['id']}/scores"), 404)


def test_ids_and_classes_are_no_formulas_in_csv_and_exact_in_parquet(shared_api):
    labels = np.array(["=A1", "@B"])[TRUTH]
    model_id = shared_api.fit(shared_api.upload(columns=COLUMNS, labels=labels), "classifier")
    rows = [[f"=SUM({i})", *row] for i, row in enumerate(POINTS.tolist())]
    job = scored(shared_api, model_id, shared_api.upload(csv_text(["id", *COLUMNS], rows)))
    first, table = as_csv(shared_api, job)[0], as_parquet(shared_api, job)
    assert (first["id"], first["label"]) == ("'=SUM(0)", f"'{labels[0]}")
    assert (table["id"][0], table["label"]) == ("=SUM(0)", labels.tolist())


@pytest.mark.parametrize("missing", ["median", "drop"])
def test_missing_values_are_treated_as_classify_treats_them(api, database_url, missing):
    model_id = api.fit(api.upload(columns=COLUMNS, missing=missing))
    table = as_parquet(api, scored(api, model_id, api.upload(with_gaps())))
    answer = ok(api.post("/classify", params={"model_id": model_id}, content=with_gaps()))
    assert_agrees(table, answer)
    assert table["id"] == answer["row_ids"] == [f"part-{row}" for row in table["row"]]
    assert len(table["id"]) == {"median": 300, "drop": 296}[missing]


def test_a_model_that_refuses_missing_values_fails_the_job_with_a_remedy(shared_api):
    model_id = shared_api.fit(shared_api.upload(columns=COLUMNS, missing="error"))
    job = scored(shared_api, model_id, shared_api.upload(with_gaps()))
    assert "'b'" in job["error"]
    assert "failed" in refusal(shared_api.get(f"/jobs/{job['id']}/scores"), 409)
    job = scored(shared_api, model_id, shared_api.upload(with_gaps(), missing="drop"))
    assert as_parquet(shared_api, job)["row"][:3] == [0, 2, 3]


def test_a_job_whose_every_row_is_dropped_says_so(shared_api):
    model_id = shared_api.fit(shared_api.upload(columns=COLUMNS, missing="drop"))
    job = scored(shared_api, model_id, shared_api.upload("a,b,c,d\n1,NA,3,4\nNA,2,3,4\n"))
    assert "Every row has a missing value" in job["error"]


def test_sparse_rows_are_scored_though_they_lack_the_models_last_terms(api, database_url):
    model_id = api.fit(api.upload_file("all.svm", documents()), "lac", params={"n_clusters": 2})
    lines = documents().splitlines(keepends=True)[::2]
    rows = [[int(pair.partition(":")[0]) for pair in line.split()[1:]] for line in lines]
    points = [{"indices": row, "values": [1] * 8} for row in rows]
    lines[-1], points[-1]["values"][0] = lines[-1].replace(":1", ":nan", 1), None
    job = scored(api, model_id, api.upload_file("some.svm", "".join(lines)))
    assert_agrees(as_parquet(api, job), api.classify(model_id, points))


def test_unnamed_columns_are_taken_in_order(shared_api, model_id):
    table = as_parquet(shared_api, scored(shared_api, model_id, shared_api.upload(POINTS)))
    assert "id" not in table
    assert_agrees(table, shared_api.classify(model_id, POINTS))


def test_a_dataset_that_lacks_a_feature_is_refused_at_submission(shared_api, model_id):
    dataset_id = shared_api.upload(columns=["a", "b", "c", "other"])
    detail = refusal(submit(shared_api, model_id, dataset_id), 422)
    assert "lacks 1 of the model's 4 features" in detail
    refusal(submit(shared_api, model_id, "unknown"), 404)
    refusal(submit(shared_api, "unknown", dataset_id), 404)


def test_a_fit_has_no_scores(shared_api, model_id):
    job_id = ok(shared_api.get(f"/models/{model_id}"))["job_id"]
    assert "assignments" in refusal(shared_api.get(f"/jobs/{job_id}/scores"), 404)


def test_a_repeated_request_finds_its_job_though_the_name_has_moved(shared_api, model_id):
    shared_api.name("live", model_id)
    dataset_id, once = shared_api.upload(), {"Idempotency-Key": "monday"}
    first = ok(submit(shared_api, "live", dataset_id, headers=once), 202)
    shared_api.name("live", shared_api.fit())
    again = ok(submit(shared_api, "live", dataset_id, headers=once), 202)
    assert (again["id"], again["model_id"]) == (first["id"], model_id)


def test_names_are_text_in_every_format_and_follow_a_rename_while_the_model_lasts(api):
    model_id = api.fit()
    dataset_id = api.upload(POINTS[np.argsort(api.classify(model_id, POINTS)["labels"])])
    assert "name" not in as_parquet(api, scored(api, model_id, dataset_id))
    ok(api.patch(f"/models/{model_id}/clusters/1", json={"name": "=cmd()"}))
    job = scored(api, model_id, dataset_id)
    table = as_parquet(api, job)
    assert table["name"] == [[None, "=cmd()"][label] for label in table["label"]]
    assert [line["name"] for line in as_csv(api, job)] == [
        ["", "'=cmd()"][k] for k in table["label"]
    ]

    ok(api.patch(f"/models/{model_id}/clusters/1", json={"name": "idle"}))
    assert as_parquet(api, job)["name"][-1] == "idle"
    assert [each["name"] for each in drift_of(api, job)["clusters"]] == [None, "idle"]
    ok(api.delete(f"/models/{model_id}"), 204)
    assert as_parquet(api, job) == table


def test_a_classifiers_rows_get_the_names_that_classify_gives_them(shared_api):
    api, labels = shared_api, np.array(["line", "plane"])[TRUTH]
    model_id = api.fit(api.upload(labels=labels), "classifier")
    for cluster in ok(api.get(f"/models/{model_id}"))["clusters"]:
        path = f"/models/{model_id}/clusters/{cluster['id']}"
        ok(api.patch(path, json={"name": f"{cluster['label']} {cluster['id']}"}))
    table = as_parquet(api, scored(api, model_id, api.upload()))
    assert table["name"] == api.classify(model_id, POINTS)["names"]
    assert [name.split()[0] for name in table["name"]] == table["label"]


def test_drift_names_its_column_whatever_the_shards_and_outlives_model_and_dataset(
    api, monkeypatch
):
    model_id, moved = api.fit(), POINTS + np.array([0, 0, POINTS[:, 2].std(), 0])
    assert drift_of(api, scored(api, model_id, api.upload()))["drifted"] is False
    dataset_id = api.upload(moved)
    job = scored(api, model_id, dataset_id)
    monkeypatch.setattr(worker.score, "BLOCK_CELLS", 10**6)
    in_one_shard = drift_of(api, scored(api, model_id, dataset_id))
    ok(api.delete(f"/models/{model_id}"), 204)
    ok(api.delete(f"/datasets/{dataset_id}"), 204)

    drift = drift_of(api, job)
    assert (drift["drifted"], drift["n_rows"], drift["features"][0]["feature"]) == (True, 300, "c")
    assert drift == in_one_shard
    ok(api.delete(f"/jobs/{job['id']}/scores"), 204)
    assert "deleted" in refusal(api.get(f"/jobs/{job['id']}/drift"), 404)


def test_a_shard_whose_every_row_is_dropped_leaves_the_others_whole(start_api):
    api = start_api(shard_rows=1)
    model_id = api.fit(api.upload(columns=COLUMNS, missing="drop"))
    job = scored(api, model_id, api.upload("a,b,c,d\n1,NA,3,4\n1,2,3,4\nNA,2,3,4\n5,6,7,8\n"))
    assert as_parquet(api, job)["row"] == [1, 3]


def test_scores_from_before_shards_are_read_and_deleted_but_have_no_drift(start_api, store):
    api = start_api(workers=0)
    job = store.jobs.add("score", {"dataset_id": "gone"}, queue_limit=1, model_id="gone")
    stored = {"classes": np.frombuffer(b"[0,1]", np.uint8)}
    for number in range(2):
        one = np.array([number])
        block = ScoreBlock(one, one, np.eye(2)[one], np.zeros(1), one > 0, arrays.pack_texts([]))
        stored |= {f"{name}.{number}": array for name, array in block._asdict().items()}
    store.leases.succeed(store.leases.claim(job.id), lambda c: arrays.write(c, job.id, stored))

    assert api.get(f"/jobs/{job.id}/scores").text.splitlines() == [
        "row,label,outlier,log_density,posterior_0,posterior_1",
        "0,0,False,0.0,1.0,0.0",
        "1,1,True,0.0,0.0,1.0",
    ]
    assert "again" in refusal(api.get(f"/jobs/{job.id}/drift"), 404)
    ok(api.delete(f"/jobs/{job.id}/scores"), 204)
    assert "deleted" in refusal(api.get(f"/jobs/{job.id}/scores"), 404)
