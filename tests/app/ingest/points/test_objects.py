import numpy as np
import pytest

from app.ingest import Limits
from app.ingest.points import objects
from app.matching.columns import Features


@pytest.mark.parametrize(
    ("id_column", "others", "row_ids"),
    [
        (None, [{}, {}], None),
        (None, [{"kind": "shop"}, {"kind": "web"}], None),
        ("part", [{"kind": "shop", "part": " p1"}, {"kind": "web", "part": 7}], ["p1", "7"]),
        ("part", [{}, {}], None),
    ],
)
def test_the_short_cut_gives_what_the_full_reading_does(monkeypatch, id_column, others, row_ids):
    model = Features(["a", "b"], "given", id_column, ["kind"])
    rows = [others[0] | {"b": 2, "a": 1.5}, others[1] | {"a": None, "b": 4}]
    with monkeypatch.context() as patch:
        patch.delattr(objects, "assemble")
        quick = objects.read_objects(rows, model, Limits())
    monkeypatch.setattr(objects, "_as_in_the_dataset", lambda *_: None)
    full = objects.read_objects(rows, model, Limits())
    for table in (quick, full):
        np.testing.assert_array_equal(table.points, [[1.5, 2], [np.nan, 4]])
        assert (table.row_ids, table.warnings) == (row_ids, full.warnings)
