import json

import pytest

PEOPLE = {"ann": {"age": 31, "pay": 52000}, "bo": {"age": 45, "pay": 61000}}


def turned(document):
    inner = next(iter(document.values()))
    return {key: {outer: member[key] for outer, member in document.items()} for key in inner}


@pytest.mark.parametrize(
    "records",
    [
        PEOPLE,
        {"0": {"a": 1, "b": 2}, "1": {"a": 2, "b": 1}},
        {"17": {"a": 1, "b": 2}, "4": {"a": 2, "b": 1}},
        {"2024-01-05": {"a": 1, "b": 2}, "2024-01-06": {"a": 2, "b": 1}},
        {"p": {"a": 1, "b": 2, "town": "Ulm"}, "q": {"a": 2, "b": 1, "town": "Ulm"}},
        {"p": {"a": 1, "b": 3}, "q": {"a": 2, "b": 1}, "r": {"a": 3, "b": 2}},
    ],
)
def test_records_by_key_and_columns_by_name_give_the_same_table(read, records):
    features = list(turned(records))[:2]
    for document, keys in ((records, "rows"), (turned(records), "columns")):
        table = read(json.dumps(document))
        assert (table.features, table.row_ids) == (features, list(records))
        assert table.points.tolist() == [[row[f] for f in features] for row in records.values()]
        assert f"were read as {keys}" in table.warnings[0]


def test_the_guess_can_be_overridden(read):
    content = json.dumps(PEOPLE)
    assert read(content, outer_keys="columns").features == ["ann", "bo"]
    assert read(content, features=["bo", "ann"]).points.tolist() == [[45, 31], [61000, 52000]]
    assert read(json.dumps(turned(PEOPLE)), outer_keys="rows").features == ["ann", "bo"]
    assert read(content, transpose=True).points.tolist() == [[31, 52000], [45, 61000]]


@pytest.mark.parametrize("others", [{}, {"count": 2}, {"meta": {"count": 2}}])
def test_keyed_records_are_found_under_a_field(read, others):
    assert read(json.dumps({"people": PEOPLE, **others})).row_ids == ["ann", "bo"]


def test_keyed_records_may_be_nested_or_lack_a_field(read):
    table = read(
        '{"p": {"a": 1, "size": {"w": 5}}, "q": {"a": 3}, "r": {"a": 2, "size": {"w": 7}}}'
    )
    assert (table.features, table.points.tolist()) == (["a", "size.w"], [[1, 5], [3, 6], [2, 7]])


def test_many_short_lists_are_rows(read):
    table = read(json.dumps({f"doc{row}": [row / 2, 1] for row in range(30)}))
    assert (table.points[3].tolist(), table.row_ids[3]) == ([1.5, 1], "doc3")
