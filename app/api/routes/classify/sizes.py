"""How large the answer to a batch may be. An answer can be far larger than its request."""

from collections.abc import Iterable, Sequence

from app.api.errors import ApiError
from app.ingest.errors import quote
from app.settings import MIB, Settings

_ORDINARY_NAME = 256
"""Characters. A name up to this long may be repeated for any number of points."""
_FREE_CHARACTERS = 4 * MIB
"""Of repeats or padding, in any one answer: 16 MiB of NumPy's text."""
_MOST_PADDING = 16
"""NumPy pads every id to the longest, which may be this many times as long as their mean."""


def check_rows(n_rows: int, settings: Settings, n_classes: int = 1) -> None:
    """Refuse a batch that has too many rows, or whose posteriors would have too many cells."""
    most, setting = min(
        (settings.max_classify_rows, "SUBSPACED_MAX_CLASSIFY_ROWS"),
        (settings.max_cells // n_classes, "SUBSPACED_MAX_CELLS"),
        (settings.max_whole_cells // n_classes, "SUBSPACED_MAX_WHOLE_CELLS"),
    )
    if n_rows > most:
        raise ApiError(
            413,
            f"The request has {n_rows:,} points, and the limit is {most:,}. "
            f"Send them in several requests, or raise {setting}.",
        )


def check_ids(row_ids: Sequence[str], settings: Settings) -> None:
    """A compressed file can hold one long id for every row."""
    if sum(map(len, row_ids)) > settings.max_json_bytes:
        raise ApiError(
            413,
            f"The rows' ids have more than the limit of {settings.max_json_bytes:,} characters. "
            "Send fewer rows, pass an empty id_column, or raise SUBSPACED_MAX_JSON_BYTES.",
        )


def check_padding(row_ids: Sequence[str]) -> None:
    """Refuse ids that would be nearly all padding in a NumPy array."""
    longest = max(row_ids, key=len, default="")
    most = _FREE_CHARACTERS + _MOST_PADDING * sum(map(len, row_ids))
    if len(longest) * len(row_ids) > most:
        raise ApiError(
            413,
            f"The id {quote(longest)} has {len(longest):,} characters, and in .npz every id is "
            f"padded to the longest. For these {len(row_ids):,} rows the fixed limit is "
            f"{most // len(row_ids):,}. Ask for JSON, shorten it, or pass an empty id_column.",
        )


def check_repeats(names: Iterable[str], n_rows: int, times_a_row: int = 1) -> None:
    """Refuse an answer that could repeat a very long name of a class or a feature very often."""
    longest = max(names, key=len, default="")
    if len(longest) <= _ORDINARY_NAME:
        return
    most = max(1, _FREE_CHARACTERS // (len(longest) * times_a_row))
    if n_rows > most:
        raise ApiError(
            413,
            f"The model's name {quote(longest)} has {len(longest):,} characters, and the answer "
            f"may repeat it for each point, so the fixed limit is {most:,} points. Send them in "
            f"several requests, or fit a model with names of up to {_ORDINARY_NAME} characters.",
        )
