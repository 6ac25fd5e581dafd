"""Every way of sending points finds a model's features alike."""

import gzip
import json

import numpy as np
import pytest

from tests.support.api import NPY, POINTS, csv_text, npy, ok, refusal

ROWS = POINTS[:, :3].round(3).tolist()
HEADER = ["kind", "part", "spend ", "site  visits", "basket", "member"]
TABLE = [[("shop", "web")[i % 2], f"p{i}", *row, i % 3 == 0] for i, row in enumerate(ROWS)]


def classify(api, model_id, content, **query):
    return api.post("/classify", params={"model_id": model_id, **query}, content=content)


def score(api, model_id, content, **query):
    dataset_id = api.upload(content, **query)
    return api.post(f"/models/{model_id}/score", json={"dataset_id": dataset_id})


def densities(api, job):
    assert api.wait(ok(job, 202)["id"])["status"] == "succeeded"
    header, *lines = api.get(f"/jobs/{job.json()['id']}/scores").text.split()
    return [float(line.split(",")[header.split(",").index("log_density")]) for line in lines]


def svmlight(rows, first):
    lines = (
        " ".join(f"{j}:{value}" for j, value in enumerate(row, first) if value) for row in rows
    )
    return "".join(f"0 {line}\n" for line in lines)


@pytest.fixture(scope="module")
def numbered(shared_api):
    """A model whose features were given names that look made up."""
    return shared_api.fit(shared_api.upload(csv_text(["x1", "x2", "x3"], ROWS)))


@pytest.mark.parametrize("names", [["x2", "x1", "humidity"], ["x0", "x1", "x2"], ["a", "b", "c"]])
def test_other_names_are_refused_everywhere(shared_api, numbered, names):
    text, objects = csv_text(names, ROWS), [dict(zip(names, ROWS[0], strict=True))]
    for response in (
        score(shared_api, numbered, text),
        classify(shared_api, numbered, text),
        shared_api.post("/classify", json={"model_id": numbered, "points": objects}),
    ):
        assert "lacks" in refusal(response, 422)


def test_names_are_followed_and_columns_without_any_are_taken_in_order(shared_api, numbered):
    expected = pytest.approx(shared_api.classify(numbered, ROWS)["log_density"])
    backwards = csv_text(["X3", "x2", "x1"], [row[::-1] for row in ROWS])
    for text in (backwards, csv_text(ROWS[0], ROWS[1:])):
        assert densities(shared_api, score(shared_api, numbered, text)) == expected
        assert ok(classify(shared_api, numbered, text))["log_density"] == expected


def test_svmlight_indices_do_not_shift_when_the_first_feature_is_unused(shared_api):
    dataset_id = shared_api.upload(svmlight(ROWS, 0))
    model_id = shared_api.fit(dataset_id, "lac", params={"n_clusters": 2})
    rows = [[0, row[1], 0] for row in ROWS]
    expected = pytest.approx(shared_api.classify(model_id, rows)["log_density"])
    for text, query in ((svmlight(rows, 0), {}), (svmlight(rows, 1), {"index_base": 1})):
        assert densities(shared_api, score(shared_api, model_id, text, **query)) == expected
        assert ok(classify(shared_api, model_id, text, **query))["log_density"] == expected
    assert "index_base" in refusal(score(shared_api, model_id, svmlight(ROWS, 1)), 422)


@pytest.mark.parametrize("id_column", ["part", None])
def test_a_row_classifies_alike_among_others_alone_and_as_an_object(shared_api, id_column):
    query = {"feature_columns": "2,3,4,5"} | ({"id_column": id_column} if id_column else {})
    model_id = shared_api.fit(shared_api.upload(csv_text(HEADER, TABLE), **query))
    whole = ok(classify(shared_api, model_id, csv_text(HEADER, TABLE)))
    assert whole.get("row_ids") == (id_column and [row[1] for row in TABLE])
    for position, row in enumerate(TABLE[:3]):
        shouted = {name.upper(): str(cell) for name, cell in zip(HEADER, row, strict=True)}
        for answer in (
            ok(classify(shared_api, model_id, csv_text(HEADER, [row]))),
            shared_api.classify(model_id, [dict(zip(HEADER, row, strict=True))]),
            shared_api.classify(model_id, [shouted]),
        ):
            assert answer["log_density"] == pytest.approx([whole["log_density"][position]])
            assert answer.get("row_ids") == (id_column and [row[1]])


def test_objects_give_their_ids_back_and_may_each_spell_a_name_differently(shared_api, numbered):
    points = [{"id": 7, "x1": 1, "x2": 2, "x3": 3}, {"X3": "6", "x2 ": 5, "x1": 4, "id": 9}]
    answer = shared_api.classify(numbered, points)
    expected = shared_api.classify(numbered, [[1, 2, 3], [4, 5, 6]])
    assert (answer["row_ids"], answer["log_density"]) == (["7", "9"], expected["log_density"])


def test_a_model_of_embeddings_takes_them_as_it_was_given_them(shared_api):
    records = [{"doc": f"d{i}", "emb": row} for i, row in enumerate(ROWS)]
    model_id = shared_api.fit(shared_api.upload_file("docs.json", json.dumps(records)))
    answer = shared_api.classify(model_id, records[:2])
    assert answer["log_density"] == shared_api.classify(model_id, ROWS[:2])["log_density"]
    assert answer["row_ids"] == ["d0", "d1"]


def test_a_gzipped_array_is_classified(shared_api, numbered):
    request = {"params": {"model_id": numbered}, "content": gzip.compress(npy(np.array(ROWS)))}
    answer = ok(shared_api.post("/classify", headers=NPY, **request))
    assert answer["log_density"] == shared_api.classify(numbered, ROWS)["log_density"]


def test_an_empty_missing_labels_in_the_query_keeps_every_class(shared_api):
    dataset_id = shared_api.upload("a,label\n1,NA\n2,EU\n", missing_labels="")
    assert sorted(shared_api.context.store.datasets.load(dataset_id).labels) == ["EU", "NA"]
