"""Columns of categories: each cell as its position among the column's values."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from app.categories import FEW_VALUES, MOST_VALUES, has_few_values, number_in, spelt
from app.columns import Features
from app.ingest.errors import IngestError, listing, quote
from app.ingest.frame import UNREAD, Batch, Column, as_text, joined
from app.ingest.numerals import MISSING
from app.ingest.options import ReadOptions
from app.ingest.roles import Roles
from app.ingest.spellings import merged
from app.ingest.table import Table
from core.arrays import Ints
from core.categories import UNKNOWN, Annotation

MISSING_CATEGORIES = MISSING - {"none"}
"""Unlike among numbers, "none" is an answer: to "garage", say."""
_LONGEST_VALUE = 200
_MOST_ANNOTATIONS = 200


class _Coded:
    """One column, gathered a batch at a time. It gives up once it has a `fault`."""

    def __init__(self, name: str, marks: Collection[str], most: int | None, known: Sequence[str]):
        self._name, self._marks, self._most, self._known = name, marks, most, set(known)
        self._codes: dict[str, int] = {}
        self._parts: list[Ints] = []
        self.fault: str | None = None

    def add(self, column: Column) -> None:
        if self.fault or not len(column):
            return
        encoded = joined([as_text(column)]).dictionary_encode()
        codes = []
        for cell in encoded.dictionary:
            codes.append(self._code(spelt(cell.as_py())))
            if self.fault:
                self._parts.clear()
                return
        kind = np.int16 if self._most else np.int32
        self._parts.append(np.array(codes, kind)[encoded.indices.to_numpy()])

    def finished(self) -> Annotation:
        """With the values sorted, so that they do not depend on the order of the rows."""
        values = sorted(self._codes, key=_numbers_first)
        codes = np.concatenate(self._parts)
        renumbered = np.full(len(values) + 1, UNKNOWN, codes.dtype)
        renumbered[[self._codes[value] for value in values]] = np.arange(len(values))
        return Annotation(self._name, values, renumbered[codes])

    def _code(self, value: str) -> int:
        if value.lower() in self._marks and value not in self._known:
            return UNKNOWN
        if value == UNREAD:
            self.fault = "holds lists or records"
        elif self._most and len(value) > _LONGEST_VALUE:
            self.fault = f"has a value of more than {_LONGEST_VALUE} characters, {quote(value)}"
        elif len(self._codes) == self._most and value not in self._codes:
            self.fault = f"has more than {self._most} different values"
        return self._codes.setdefault(value, len(self._codes))


class Categories:
    """Gathers the categorical features, and the text that may turn out to have few values."""

    def __init__(self, roles: Roles, options: ReadOptions, wanted: Features) -> None:
        self._roles, marks = roles, _missing_marks(options)
        self._merges = not (options.exact_categories or wanted)
        known = [value for values in wanted.categories.values() for value in values]
        most = None if wanted else MOST_VALUES  # A model takes any number of unseen values.
        self._columns = {j: _Coded(roles.names[j], marks, most, known) for j in roles.categories}
        texts = roles.texts if roles.takes_texts else roles.texts[:_MOST_ANNOTATIONS]
        self._columns |= {j: _Coded(roles.names[j], marks, FEW_VALUES, ()) for j in texts}

    def add(self, batch: Batch) -> None:
        for j, column in self._columns.items():
            column.add(batch.columns[j])
            if column.fault and j in self._roles.categories:
                raise IngestError(
                    f"Column {quote(self._roles.names[j])} {column.fault}, so it cannot be a "
                    "categorical feature. Give it fewer and shorter values, or leave it out of "
                    "category_columns."
                )

    def beside(self, table: Table, sources: list[int]) -> Table:
        """`sources` has the file's column for each of the table's features so far."""
        roles = self._roles
        found = {j: column.finished() for j, column in self._columns.items() if not column.fault}
        if self._merges:
            table.warnings += _merge_spellings(found)
        few = [j for j in roles.texts if j in found and has_few_values(found[j])]
        chosen = sorted([*roles.categories, *(few if roles.takes_texts else ())])
        features = {j: found.pop(j) for j in chosen}
        names = {each.name for each in features.values()}
        table = replace(
            _with_features(table, sources, features, roles.order),
            annotations=[each for each in found.values() if each.values][:_MOST_ANNOTATIONS],
            left_out=[name for name in table.left_out if name not in names],
        )
        if not roles.chosen:
            unused = [roles.names[j] for j in roles.text_columns if j not in features]
            table.warnings += _account(unused, [roles.names[j] for j in few], roles.takes_texts)
        if not table.features:
            raise IngestError(
                " ".join(["The table has no column of numbers.", *roles.notes, *table.warnings])
                + " If it was misjudged, pass delimiter, skip_rows or feature_columns."
            )
        return table


def _merge_spellings(columns: dict[int, Annotation]) -> list[str]:
    """In place. The warning, if there is any."""
    names, spellings = [], []
    for j, column in columns.items():
        columns[j], gone = merged(column)
        names += [column.name] * bool(gone)
        spellings += gone
    warning = (
        f"In {listing(names)}, these were taken for another spelling of a value: "
        f"{listing(spellings)}. Pass exact_categories=true to keep them apart."
    )
    return [warning] if names else []


def _with_features(
    table: Table, sources: list[int], features: dict[int, Annotation], order: list[int]
) -> Table:
    if not features:
        return table
    if taken := set(table.features).intersection(each.name for each in features.values()):
        raise IngestError(
            f"The items of a list would share the name {listing(sorted(taken))} with a column of "
            "categories. Rename that column."
        )
    rank = {j: position for position, j in enumerate(order)}
    ranks = [rank[j] for j in (*sources, *features)]
    targets = np.argsort(np.argsort(ranks, kind="stable"))
    points = np.empty((table.points.shape[0], len(targets)))
    points[:, targets[: len(sources)]] = table.points
    for target, column in zip(targets[len(sources) :], features.values(), strict=True):
        points[:, target] = np.where(column.codes == UNKNOWN, np.nan, column.codes)
    names = [*table.features, *(column.name for column in features.values())]
    return replace(
        table,
        points=points,
        features=[names[position] for position in np.argsort(targets)],
        categories={column.name: list(column.values) for column in features.values()},
    )


def _account(unused: list[str], few: list[str], are_taken: bool) -> list[str]:
    left_out = f"Columns of text, dates or categories were left out: {listing(unused)}."
    remedy = "category_columns makes them categorical features."
    if are_taken:
        taken = f"Columns with few values became categorical features: {listing(few)}."
        rule = (
            f"category_columns=auto takes text with 2 to {FEW_VALUES} values that repeat; "
            "name any other column in it."
        )
        return [taken] * bool(few) + [f"{left_out} {rule}"] * bool(unused)
    if few:
        remedy = f"Those with few values still describe the clusters, and {remedy}"
    return [f"{left_out} {remedy}"] * bool(unused)


def _missing_marks(options: ReadOptions) -> set[str]:
    """`missing_labels` can keep `NA`, for North America, as it does for a class."""
    is_stated = options.missing_labels != ReadOptions.model_fields["missing_labels"].default
    marks = options.missing_labels if is_stated else MISSING_CATEGORIES
    return {"", *(spelt(mark).lower() for mark in (*marks, *options.missing_values))}


def _numbers_first(value: str) -> tuple[bool, float, str, str]:
    number = number_in(value)
    return number is None, number or 0.0, value.casefold(), value
