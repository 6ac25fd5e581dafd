import numpy as np
import pytest

from tests.support.api import csv_text, documents, npy, ok, refusal

HEADER = ["id", "height", "shop", "day", "weight", "class"]
ROWS = [[f"r{i}", i / 7, "ab"[i % 2], f"2024-01-{i + 1:02}", i * i % 11, "x"] for i in range(30)]


@pytest.fixture
def preview(shared_api):
    def preview(content, **query):
        found = ok(shared_api.post("/datasets/preview", content=content, params=query))
        return found | {"roles": [column["role"] for column in found["columns"]]}

    return preview


def test_a_preview_shows_what_an_upload_stores_and_stores_nothing(shared_api, preview):
    found = preview(csv_text(HEADER, ROWS))
    assert found["roles"] == ["id", "feature", "annotation", "ignored", "feature", "label"]
    assert found["columns"][2]["cells"] == list("ababa")
    assert shared_api.items("/datasets") == []

    dataset = ok(shared_api.post("/datasets", content=csv_text(HEADER, ROWS)), 201)
    assert all(found[field] == dataset[field] for field in ("n_rows", "n_features", "warnings"))
    shared_api.delete(f"/datasets/{dataset['id']}")


def test_options_change_the_roles(preview):
    found = preview(csv_text(HEADER, ROWS), category_columns="shop", label_column="weight")
    assert found["roles"][1:5] == ["feature", "category", "ignored", "label"]


def test_a_refused_file_still_shows_its_columns(preview):
    found = preview(csv_text(HEADER, [*ROWS[:9], ["r", "tall", *ROWS[9][2:]], *ROWS[10:]]))
    assert "'tall' at line 11" in found["error"]
    assert (found["n_rows"], found["roles"][1], found["roles"][5]) == (None, "feature", "label")

    found = preview(csv_text(HEADER, ROWS), label_column="colour")
    assert "matches nothing" in found["error"]
    assert [(c["name"], c["role"]) for c in found["columns"]] == [(name, None) for name in HEADER]


def test_a_file_without_columns_is_refused_as_an_upload_is(shared_api):
    problems = [shared_api.post(path, content=b"") for path in ("/datasets", "/datasets/preview")]
    assert refusal(problems[0], 422) == refusal(problems[1], 422)


def test_arrays_and_transposed_tables_show_their_features(preview):
    found = preview(npy(np.arange(12.0).reshape(4, 3)))
    assert (found["editable"], found["columns"][1]["cells"]) == (True, ["1", "4", "7", "10"])

    found = preview("gene,s1,s2,s3\nabc,1,2,3\nxyz,4,5,7\n", transpose=True)
    assert not found["editable"]
    assert [c["cells"] for c in found["columns"]] == [["s1", "s2", "s3"], list("123"), list("457")]


def test_of_wide_data_the_ends_and_the_odd_columns_are_shown(preview):
    found = preview(documents(n_terms=2**20))
    assert (found["n_columns"], len(found["columns"])) == (2**20 + 1, 201)
    assert (found["editable"], found["roles"][0]) == (False, "label")

    header = ["class" if j == 200 else f"gene {j}" for j in range(400)]
    found = preview(csv_text(header, np.random.default_rng(0).random((6, 400))))
    assert [c["position"] for c in found["columns"]] == [*range(150), 200, *range(350, 400)]
