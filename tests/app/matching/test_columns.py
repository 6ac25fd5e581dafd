import pytest

from app.matching.columns import Features, MismatchError, match_columns


def positions(data, model):
    """For a dataset and a model of schema 0001, which did not record where names came from."""
    match = match_columns(Features(data.split()), Features(model.split()), sparse=False)
    return match.positions


@pytest.mark.parametrize(
    ("data", "model", "expected"),
    [
        ("x0 x1", "a b", None),
        ("a b", "x0 x1", None),
        ("x0 x1", "x1 x2", None),
        ("x2 x1", "x1 x2", [1, 0]),
        ("x1 x2", "x2 x1", [1, 0]),
        ("x1 x2 x3", "x1 x3", [0, 2]),
        ("A a", "a A", [1, 0]),
    ],
)
def test_without_a_record_the_names_show_whether_they_were_given(data, model, expected):
    assert positions(data, model) == expected


@pytest.mark.parametrize(("data", "model"), [("x2 x1 wet", "x1 x2 x3"), ("x0 x1 x2", "x0 x1")])
def test_without_a_record_other_columns_are_still_refused(data, model):
    with pytest.raises(MismatchError, match="the model"):
        positions(data, model)
