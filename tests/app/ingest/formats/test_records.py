import json

import pytest

from app.ingest import Limits, ReadOptions, table_from_json

RECORDS = [{"a": 1, "b": 2.5, "label": "x"}, {"b": 4, "label": "y", "a": "3"}]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS, indent=2),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"count": 2, "results": RECORDS}),
        json.dumps({"points": RECORDS}),
        json.dumps({"points": [[1, 2.5], [3, 4]], "columns": ["a", "b"], "labels": ["x", "y"]}),
        json.dumps([["a", "b", "label"], [1, 2.5, "x"], [3, 4, "y"]]),
        json.dumps({"a": [1, 3], "b": [2.5, 4], "label": ["x", "y"]}),
        '{"a": {"0": 1, "1": 3}, "b": {"1": 4, "0": 2.5}, "label": {"0": "x", "1": "y"}}',
        '{"columns": ["a", "b", "label"], "index": [0, 1], "data": [[1, 2.5, "x"], [3, 4, "y"]]}',
    ],
)
def test_the_usual_shapes_give_the_same_table(read, content):
    table = read(content)
    assert table.features == ["a", "b"]
    assert (table.points.tolist(), table.labels) == ([[1, 2.5], [3, 4]], ["x", "y"])


def test_a_parsed_document_reads_as_its_text_does():
    document = {"points": [[1, None], [3, 4]], "labels": [0, 1], "ids": ["p", "q"]}
    table = table_from_json(document, ReadOptions(), Limits())
    assert table.points.tolist() == [[1, 4], [3, 4]]
    assert (table.labels, table.row_ids) == (["0", "1"], ["p", "q"])


def test_late_keys_nested_records_and_pythons_nan_are_read(read):
    table = read('{"a": 1}\n{"a": NaN}\n{"a": 3, "size": {"w": 7}}\n')
    assert (table.features, table.points.tolist()) == (["a", "size.w"], [[1, 7], [2, 7], [3, 7]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"points": []}', "empty"),
        ('{"points": [[]]}', "empty"),
        ('{"points": [1, 2]}', "Row 1"),
        ('{"points": [[1, 2], [3]]}', "Row 2 has 1 value"),
        ('{"points": [[1, 2], [3, true]]}', "row 2, column 'x1'"),
        ('{"points": [[1, 2], [3, [4]]]}', "row 2, column 'x1'"),
        ('{"points": [[1, 2]], "labels": [1, 2]}', "each of the 1 row"),
        ('{"points": [[1, 2]], "columns": ["a"]}', "each of the 2 columns"),
        ('{"points": [[1, 2]], "lables": [1]}', "'lables'"),
        ('{"a": 1}\n{"a": 2}\n{"a": \n', "Line 3"),
    ],
)
def test_a_malformed_document_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content)
