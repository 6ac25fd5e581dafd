"""Which columns hold categories: those that the user names, or those that a model takes as such."""

import re

from app.ingest.columns.evidence import Evidence
from app.ingest.columns.names import positions_of
from app.ingest.errors import IngestError
from app.ingest.frame import as_text
from app.ingest.options import ReadOptions
from app.matching.columns import Features, positions_by_name

AUTO = "auto"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[.]?"
_DAY = r"[0-9]{1,2}(?:st|nd|rd|th|[.])?"
_DATE = re.compile(
    r"(?:[0-9]{1,4}([-/.])(?:[0-9]{1,2}|[a-z]{3})\1[0-9]{2,4}"
    rf"|(?:[a-z]+,? )?(?:{_DAY} {_MONTH}|{_MONTH} {_DAY}),? [0-9]{{2,4}})(?:,?[ T].*)?",
    re.IGNORECASE,
)
"""As 2024-04-01, 1-Apr-24, 1 Apr 2024 or Monday, April 1st, 2024; with any time after it."""
_CELLS_JUDGED = 20


def asks_for_auto(options: ReadOptions) -> bool:
    return any(AUTO in entry.split(",") for entry in options.category_columns)


def named_categories(options: ReadOptions, names: list[str]) -> list[int]:
    """The columns that `category_columns` lists besides `auto`."""
    entries = [
        ",".join(part for part in entry.split(",") if part != AUTO)
        for entry in options.category_columns
    ]
    if options.transpose and any(options.category_columns):
        raise IngestError(
            "With transpose, every feature is a number. Leave out category_columns, or send the "
            "table with a row for each point."
        )
    return positions_of([entry for entry in entries if entry], names, "category_columns")


def may_have_few_values(columns: Evidence, j: int) -> bool:
    """Text, but no dates: new rows would have none of them. Only the whole column can tell more."""
    if not columns.is_text(j) or columns.list_lengths(j) or columns.has_cut_lists(j):
        return False
    cells = as_text(columns.sample[j][:_CELLS_JUDGED]).to_pylist()
    return not any(map(_DATE.fullmatch, cells))


def categories_of_model(columns: Evidence, features: list[int], wanted: Features) -> list[int]:
    """Those of the `features` that will be matched to the model's categorical ones."""
    names = [columns.names[j] for j in features]
    found = positions_by_name(names, wanted)
    is_unnamed = columns.frame.names is None or (wanted.naming != "given" and None in found)
    if is_unnamed and len(features) == len(wanted):
        found = list(range(len(features)))
    pairs = zip(wanted, found, strict=True)
    return [features[at] for name, at in pairs if at is not None and name in wanted.categories]
