"""Columns of categories: each cell as its position among the column's values."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from app.ingest.columns.numerals import MISSING
from app.ingest.columns.roles import Roles
from app.ingest.columns.spellings import merged
from app.ingest.errors import IngestError, listing, quote
from app.ingest.frame import UNREAD, Batch, Column, as_text, joined
from app.ingest.matrix.disk import DiskArray
from app.ingest.matrix.draft import Draft
from app.ingest.options import ReadOptions
from app.matching.categories import FEW_VALUES, MOST_VALUES, are_few, number_in, spelt
from app.matching.columns import Features
from core.data.categories import UNKNOWN, Annotation
from core.numerics.arrays import Ints, Points

MISSING_CATEGORIES = MISSING - {"none"}
"""Unlike among numbers, "none" is an answer: to "garage", say."""
_LONGEST_VALUE = 200
"""A longer text is a remark, not a category."""
_MOST_ANNOTATIONS = 200
"""Each is stored with the dataset, and counted in every fit."""


class _Coded:
    """One column, gathered a batch at a time. It gives up once it has a `fault`."""

    def __init__(self, name: str, marks: Collection[str], most: int | None, known: Sequence[str]):
        self._name, self._marks, self._most, self._known = name, marks, most, set(known)
        self._codes: dict[str, int] = {}
        self._counts = Counter[int]()
        self.code_type: DTypeLike = np.int16 if most else np.int32
        self.fault: str | None = None

    @property
    def n_cells(self) -> int:
        """Those that are not missing."""
        return self._counts.total() - self._counts[UNKNOWN]

    def add(self, column: Column) -> Ints | int:
        """The cells' provisional codes, which number the values as they turn up."""
        if self.fault:
            return UNKNOWN
        encoded = joined([as_text(column)]).dictionary_encode()
        codes, cells = [], encoded.indices.to_numpy()
        for cell, count in zip(encoded.dictionary, np.bincount(cells).tolist(), strict=True):
            codes.append(self._code(spelt(cell.as_py())))
            if self.fault:
                return UNKNOWN
            self._counts[codes[-1]] += count
        provisional: Ints = np.array(codes)[cells]
        return provisional

    def finished(self, *, merges: bool) -> tuple[Annotation, list[str]]:
        """The values, and the spellings that were merged into them.

        The values are sorted, so that they do not depend on the order of the rows. `codes` has
        the final code for each provisional one, and for UNKNOWN last.
        """
        values = sorted(self._codes, key=_numbers_first)
        provisional = [self._codes[value] for value in values]
        final: Ints = np.full(len(values) + 1, UNKNOWN, self.code_type)
        final[provisional] = np.arange(len(values))
        column = Annotation(self._name, values, final)
        if not merges:
            return column, []
        return merged(column, np.array([self._counts[code] for code in provisional]))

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
        self._places = {j: place for place, j in enumerate(self._columns)}
        self._codes = DiskArray.scratch(np.int16 if most else np.int32, len(self._columns))

    def add(self, batch: Batch) -> None:
        if not self._columns or not len(batch.columns[0]):
            return
        codes = np.empty((len(batch.columns[0]), len(self._columns)), self._codes.dtype)
        for j, column in self._columns.items():
            codes[:, self._places[j]] = column.add(batch.columns[j])
            if column.fault and j in self._roles.categories:
                raise IngestError(
                    f"Column {quote(self._roles.names[j])} {column.fault}, so it cannot be a "
                    "categorical feature. Give it fewer and shorter values, or leave it out of "
                    "category_columns."
                )
        self._codes.append(codes)

    def beside(self, table: Draft, sources: list[int]) -> Draft:
        """`sources` has the file's column for each of the table's features so far."""
        roles = self._roles
        found, warnings = self._finished()
        table.warnings += warnings
        few = [
            j
            for j in roles.texts
            if j in found and are_few(len(found[j].values), self._columns[j].n_cells)
        ]
        chosen = sorted([*roles.categories, *(few if roles.takes_texts else ())])
        features = {j: found.pop(j) for j in chosen}
        names = {each.name for each in features.values()}
        described = dict([each for each in found.items() if each[1].values][:_MOST_ANNOTATIONS])
        table = replace(
            self._with_features(table, sources, features),
            annotations=lambda rows: self._read(described, rows),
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

    def _finished(self) -> tuple[dict[int, Annotation], list[str]]:
        """The columns without a fault, and the warning about merged spellings, if there is any."""
        found, names, spellings = {}, [], []
        for j, column in self._columns.items():
            if not column.fault:
                found[j], gone = column.finished(merges=self._merges)
                names += [found[j].name] * bool(gone)
                spellings += gone
        warning = (
            f"In {listing(names)}, these were taken for another spelling of a value: "
            f"{listing(spellings)}. Pass exact_categories=true to keep them apart."
        )
        return found, [warning] if names else []

    def _read(self, columns: dict[int, Annotation], rows: slice) -> list[Annotation]:
        """Finished `columns`, with the codes of these rows."""
        if not columns:
            return []
        provisional = self._codes[rows]
        return [
            column._replace(codes=column.codes[provisional[:, self._places[j]]])
            for j, column in columns.items()
        ]

    def _with_features(
        self, table: Draft, sources: list[int], features: dict[int, Annotation]
    ) -> Draft:
        if not features:
            return table
        if taken := set(table.features).intersection(each.name for each in features.values()):
            raise IngestError(
                f"The items of a list would share the name {listing(sorted(taken))} with a column "
                "of categories. Rename that column."
            )
        rank = {j: position for position, j in enumerate(self._roles.order)}
        ranks = [rank[j] for j in (*sources, *features)]
        targets = np.argsort(np.argsort(ranks, kind="stable"))

        def widened(rows: slice, numbers: Points) -> Points:
            points = np.empty((len(numbers), len(targets)), numbers.dtype)
            points[:, targets[: len(sources)]] = numbers
            columns = self._read(features, rows)
            for target, column in zip(targets[len(sources) :], columns, strict=True):
                points[:, target] = np.where(column.codes == UNKNOWN, np.nan, column.codes)
            return points

        names = [*table.features, *(column.name for column in features.values())]
        return replace(
            table,
            points=table.points.mapped(widened, shape=(table.points.shape[0], len(targets))),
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
