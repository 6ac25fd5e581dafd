import json

import numpy as np
import pyarrow as pa
import pytest

from tests.support.files import parquet

VECTORS = (np.random.default_rng(0).integers(-400, 400, (5, 24)) / 8).tolist()
IDS = list("pqrst")
NAMES = [f"emb_{position}" for position in range(24)]
RECORDS = [{"id": i, "year": 2020, "emb": v} for i, v in zip(IDS, VECTORS, strict=True)]


def text(spell, separator=","):
    rows = [["id", "year", "emb"], *([r["id"], "2020", spell(r["emb"])] for r in RECORDS)]
    return "".join(separator.join(row) + "\n" for row in rows)


def as_parquet(kind):
    return parquet({"id": IDS, "year": [2020] * 5, "emb": pa.array(VECTORS, kind)})


FORMS = {
    "parquet": as_parquet(pa.list_(pa.float64())),
    "parquet of fixed size": as_parquet(pa.list_(pa.float32(), 24)),
    "parquet of large lists": as_parquet(pa.large_list(pa.float32())),
    "json": json.dumps(RECORDS),
    "json by column": json.dumps({"id": IDS, "year": [2020] * 5, "emb": VECTORS}),
    "json by key": json.dumps({r["id"]: {"year": 2020, "emb": r["emb"]} for r in RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "python's lists": text(lambda vector: f'"{vector}"'),
    "numpy's, over several lines": text(lambda vector: f'"{np.array(vector)}"'),
    "lists of numpy's numbers": text(lambda vector: f'"{list(np.array(vector))}"'),
    "postgresql's": text(lambda vector: '"{' + ",".join(map(str, vector)) + '}"'),
    "unquoted between tabs": text(str, "\t"),
    "bare, with spaces": text(lambda vector: " ".join(map(str, vector))),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_column_of_lists_becomes_the_features(read, form):
    table = read(FORMS[form])
    assert (table.features, table.points.tolist(), table.row_ids) == (NAMES, VECTORS, IDS)
    assert "beside the lists were left out: 'year'" in " ".join(table.warnings)
    assert read(FORMS[form], features=NAMES).points.tolist() == VECTORS


@pytest.mark.parametrize("header", ["emb\n", ""])
def test_lists_may_be_all_there_is(read, header):
    table = read(header + "".join(f'"{vector}"\n' for vector in VECTORS))
    assert (table.points.tolist(), table.features[1]) == (VECTORS, "emb_1" if header else "x1")


def test_lists_and_numbers_can_be_chosen_together(read):
    table = read(FORMS["json"], feature_columns=["year", "emb"])
    assert (table.features, table.points[1].tolist()) == (["year", *NAMES], [2020, *VECTORS[1]])
    assert read(FORMS["json"], features=table.features).points.tolist() == table.points.tolist()
    assert read(FORMS["json"], features=["year"]).points.tolist() == [[2020]] * 5


def test_a_short_list_does_not_displace_a_table_of_measurements(read):
    table = read('a,b,c,place\n1,2,3,"[48.4, 9.9]"\n4,5,6,"[52.5, 13.4]"\n')
    assert table.features == ["a", "b", "c"]
    assert "'place'" in table.warnings[0]


@pytest.mark.parametrize("write", [parquet, json.dumps])
def test_an_empty_cell_and_a_null_item_are_missing(read, write):
    content = write({"name": list("pqrs"), "emb": [[1, 2], None, [3, None], [5, 8]]})
    assert read(content).points.tolist() == [[1, 2], [3, 5], [3, 5], [5, 8]]


def test_lists_of_unequal_length_are_named_as_such(refusal):
    assert "unequal length (2 to 3)" in refusal('emb\n"[1, 2]"\n"[1, 2, 3]"\n')


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("[1, 2, 3]", "has 3 numbers"), ("[1, x]", "not a list"), ("[1, inf]", "inf")],
)
def test_a_fault_far_down_is_refused_with_its_line(refusal, cell, cause):
    good = 'a,"[1.5, 2.5]"\n' * 30_000
    message = refusal(f'label,emb\n{good}b,"{cell}"\n{good}')
    assert cause in message
    assert "line 30002, column 'emb'" in message


def test_an_array_that_numpy_abridged_is_named_as_such(refusal):
    assert "saved with '...'" in refusal(f"id,emb\np,{np.zeros(2000)}\nq,{np.ones(2000)}\n")
