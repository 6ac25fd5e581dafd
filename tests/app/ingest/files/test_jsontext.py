import pytest

from app.ingest import IngestError, Limits, TooLargeError
from app.ingest.files.jsontext import parse_json


def test_depth_is_limited_and_brackets_in_strings_do_not_count():
    limits = Limits(max_json_depth=2)
    assert parse_json(rb'[["[[\"[[", "\\"], {"{{": 1}]', limits) == [['[["[[', "\\"], {"{{": 1}]
    with pytest.raises(TooLargeError, match="SUBSPACED_MAX_JSON_DEPTH"):
        parse_json(rb'["\\", [[1]]]', limits)


def test_size_is_limited():
    with pytest.raises(TooLargeError, match="SUBSPACED_MAX_JSON_BYTES"):
        parse_json(b"[1, 2, 3]", Limits(max_json_bytes=8))


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"[1,\nNaN]", "NaN or Infinity at line 2"), (b"[1,", "not valid"), (b'"\xff"', "not valid")],
)
def test_invalid_json_is_refused_with_its_cause(data, cause):
    with pytest.raises(IngestError, match=cause):
        parse_json(data, Limits())


@pytest.mark.parametrize(
    "text", [b"// from the shop\n[1]", b"```json\n[1]\n```", b"[1, /* a */ 2]"]
)
def test_comments_and_fences_are_named_as_the_fault(text):
    with pytest.raises(IngestError, match="no comments or Markdown fences"):
        parse_json(text, Limits())
