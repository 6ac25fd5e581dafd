"""Which column is the label, which holds row ids, and which are features."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from app.ingest.errors import IngestError, listing, quote
from app.ingest.frame import Frame, as_text
from app.ingest.names import LABEL_NAMES, position_of, positions_of, tidy, unique_names
from app.ingest.numerals import NumberReader
from app.ingest.options import ReadOptions

_JUDGED_ROWS = 2000
_SHORTEST_COUNT = 10
"""Fewer rows may count 1, 2, 3 by chance."""

_ID_NAME = re.compile(r"(?i:(.*[ _.-])?(id|uuid)|id[ _.-].*|row[ _.]?(id|names?))|.*[a-z]I[dD]")
_DATE_NAME = re.compile(r"(.*[ _.-])?(date|datum|datetime|timestamp)|date[ _.-].*", re.IGNORECASE)
"""Dates also come as numbers: 20240105, a spreadsheet's 45296, or seconds since 1970."""

_INDEX_NAME = re.compile(
    r"#|index|idx|key|n[or]\.?|level_0|(row|sample|record|case|subject|patient|obs)"
    r"([ _.]?(no|nr|num|number|index))?\.?",
    re.IGNORECASE,
)
"""Names of an id only if the values are all different: an `index` may be a measurement."""


@dataclass
class Roles:
    names: list[str]
    """Of all columns, each different."""
    features: list[int]
    label: int | None
    id: int | None
    unproven: set[int]
    """Features that were empty in the first rows, and may yet turn out to be text."""
    chosen: bool
    """The user or a model named the features, so true and false in them are 1 and 0."""
    warnings: list[str]


def choose_roles(frame: Frame, options: ReadOptions, wanted: Sequence[str]) -> Roles:
    """Follow the options, then the `wanted` features of a model, then the names and values."""
    columns = _Columns(frame, options)
    names, warnings = columns.names, columns.warnings
    ignored = set(positions_of(options.ignore_columns, names, "ignore_columns"))
    chosen = positions_of(options.feature_columns, names, "feature_columns")
    label_column = "" if options.transpose or frame.labels else options.label_column
    label = position_of(label_column, names, "label_column") if label_column else None
    row_id = position_of(options.id_column, names, "id_column") if options.id_column else None
    if {label, row_id} & set(chosen):
        raise IngestError("feature_columns includes the label or id column. Give each one role.")

    free = [j for j in range(len(names)) if j not in ignored and j not in (label, row_id)]
    if wanted and not chosen and not options.transpose:
        chosen = columns.matching(wanted, free)
    free = sorted(set(free) - set(chosen))
    if label_column is None and (label := columns.find_label(free)) is not None:
        free.remove(label)
        warnings.append(
            f"Column {quote(names[label])} is the label, and no feature. "
            "Pass label_column to choose another, or an empty one for none."
        )
    if (
        options.id_column is None
        and not frame.ids
        and (row_id := columns.find_id(free)) is not None
    ):
        free.remove(row_id)
        role = "names the features" if options.transpose else "holds the row ids, and is no feature"
        warnings.append(
            f"Column {quote(names[row_id])} {role}. "
            "Pass id_column to choose another, or an empty one for none."
        )
    features = chosen or columns.find_features(free)
    unproven = set() if chosen else {j for j in features if columns.is_empty(j)}
    return Roles(names, features, label, row_id, unproven, bool(chosen), warnings)


class _Columns:
    """What the names and the first rows show about each column."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        self.frame, self.options = frame, options
        self.sample = [column[:_JUDGED_ROWS] for column in frame.first.columns]
        self.given = [tidy(name) for name in frame.names or [""] * len(self.sample)]
        self.names, self.warnings = unique_names(self.given)
        self.n_numbers, self.n_words = NumberReader(options).census(self.sample)

    def is_empty(self, j: int) -> bool:
        return not self.n_numbers[j] and not self.n_words[j]

    def is_text(self, j: int) -> bool:
        return j in self.frame.categorical or self.n_words[j] > self.n_numbers[j]

    def matching(self, wanted: Sequence[str], free: list[int]) -> list[int]:
        """The columns of a model's features, or none if they are not plain to see."""
        if self.frame.names is None:
            return free if len(free) == len(wanted) else []
        positions = {self.names[j]: j for j in free}
        return [positions[name] for name in wanted] if positions.keys() >= set(wanted) else []

    def find_label(self, free: list[int]) -> int | None:
        for name in LABEL_NAMES:
            for j in free:
                if self.given[j].lower() == name:
                    return j
        if self.frame.label in free:
            return self.frame.label
        index = self.frame.index
        if index in free and self.is_text(index) and not self._is_distinct(index):
            return index  # Row names that repeat are classes.
        return None

    def find_id(self, free: list[int]) -> int | None:
        if self.frame.index in free:
            return self.frame.index
        filled = [j for j in free if not self.is_empty(j)]
        if not filled or len(self.names) == 1:
            return None
        first = filled[0]
        if self.frame.names and not any(self.given[: first + 1]) and any(self.given):
            return first
        named = [j for j in filled if self._is_named_as_id(j)]
        if named:
            return next((j for j in named if self._is_distinct(j)), named[0])
        if self.is_text(first) and (self.options.transpose or self._is_distinct(first)):
            return first
        unnamed_count = self.frame.names is None and len(filled) > 2 and self._counts_rows(first)
        return first if unnamed_count and self.frame.delimiter else None

    def find_features(self, free: list[int]) -> list[int]:
        filled = [j for j in range(len(self.names)) if self.given[j] or not self.is_empty(j)]
        table = range(filled[0], filled[-1] + 1) if filled else range(0)
        left_out: dict[str, list[str]] = {}
        features = []
        for j in free:
            if reason := self._reason_to_leave_out(j) if j in table else "Empty columns":
                left_out.setdefault(reason, []).append(self.names[j])
            else:
                features.append(j)
        notes = [f"{reason} were left out: {listing(names)}." for reason, names in left_out.items()]
        if not features:
            raise IngestError(
                " ".join(["The table has no column of numbers.", *notes])
                + " If it was misjudged, pass delimiter, skip_rows or feature_columns."
            )
        self.warnings += [f"{note} Pass feature_columns to choose the features." for note in notes]
        if self._counts_rows(features[0]):
            self.warnings.append(
                f"Column {quote(self.names[features[0]])} counts the rows, but is used as a "
                "feature. Pass it as id_column if it is none."
            )
        return features

    def _reason_to_leave_out(self, j: int) -> str | None:
        if self.is_text(j) or _DATE_NAME.fullmatch(self.given[j]):
            return "Columns of text, dates or categories"
        if self.options.id_column is None and len(self.names) > 1 and self._is_named_as_id(j):
            return "Further id columns"
        if self.options.label_column is None and self.given[j].lower() in LABEL_NAMES:
            return "Further label columns"
        return None

    def _values(self, j: int) -> list[str]:
        values: list[str] = as_text(self.sample[j]).to_pylist()
        return values

    def _is_distinct(self, j: int) -> bool:
        return len(set(self._values(j))) == len(self.sample[j])

    def _is_named_as_id(self, j: int) -> bool:
        name = self.given[j]
        if name.lower() == "id":
            return True
        if not _ID_NAME.fullmatch(name) and not (
            _INDEX_NAME.fullmatch(name) and self._is_distinct(j)
        ):
            return False
        return self.is_text(j) or all(value.isdigit() for value in self._values(j) if value)

    def _counts_rows(self, j: int) -> bool:
        values = self._values(j)
        return len(values) >= _SHORTEST_COUNT and any(
            values == [str(row + start) for row in range(len(values))] for start in (0, 1)
        )
