"""Sparse ARFF: each row is `{index value, ...}`. It stays sparse.

Its attributes are mostly words, so only their declared types, and not their names, set them aside.
"""

import re
from array import array

import numpy as np
from scipy.sparse import csr_array

from app.ingest.columns.labels import Labels, set_labels
from app.ingest.columns.names import LABEL_NAMES, position_of, positions_of, tidy, unique_names
from app.ingest.errors import IngestError, listing, quote
from app.ingest.files.source import Source
from app.ingest.formats.arff_attributes import QUOTED, Attribute, unquoted
from app.ingest.formats.arrays import table_of
from app.ingest.formats.lines import LineCounter, read_line
from app.ingest.matrix.draft import Draft
from app.ingest.matrix.values import unusable
from app.ingest.options import ReadOptions
from core.numerics.arrays import LARGEST_VALUE

_PAIR = re.compile(rf"""\s*+([0-9]{{1,9}})\s++({QUOTED}|[^,{{}}'"\s]++)\s*+(?:,|(?=\}}))""")
_ROW = re.compile(
    rf"\{{(?P<pairs>(?:{_PAIR.pattern})*+\s*\}})(?P<weight>\s*,\s*\{{[^}}]*\}})?\s*(%.*)?"
)


def read(source: Source, attributes: list[Attribute]) -> Draft:
    """The file is at its first row of data."""
    options = source.options
    if options.transpose:
        raise IngestError("A sparse ARFF file has a line for each point. Leave out transpose.")
    if any(options.category_columns):
        raise IngestError(
            "Sparse data has no categorical features. Leave out category_columns, or save the "
            "ARFF file with dense rows."
        )
    names, warnings = unique_names([tidy(attribute.name) for attribute in attributes])
    label, row_id = _label(attributes, names, options), _row_id(attributes, names, options)
    features = _features(attributes, names, options, taken={label, row_id})
    rows = _Rows(attributes, features, [j for j in (label, row_id) if j is not None])
    first = LineCounter(source.file).line_at(offset := source.file.tell())
    source.file.seek(offset)
    for number, raw in enumerate(iter(lambda: read_line(source.file), b""), first):
        if (line := raw.decode().strip()) and not line.startswith("%"):
            rows.add(line, number)
            source.limits.check_array(len(rows.starts) - 1, len(features), len(rows.values))

    table = table_of(rows.matrix(), ReadOptions(missing_values=options.missing_values))
    table.features, table.naming, table.warnings = [names[j] for j in features], "given", warnings
    used = {*features, label, row_id}
    table.left_out = [name for j, name in enumerate(names) if j not in used]
    if table.left_out and not options.feature_columns:
        warnings.append(f"These attributes were left out: {listing(table.left_out)}.")
    if rows.are_weighted:
        warnings.append("The weights of the rows were ignored.")
    if label is not None:
        if options.label_column is None:
            warnings.append(
                f"Attribute {quote(names[label])} is the label, and no feature. "
                "Pass label_column to choose another, or an empty one for none."
            )
        set_labels(table, names[label], Labels.of(rows.texts[label], options.missing_labels))
    if row_id is not None:
        table.id_column, table.row_ids = names[row_id], rows.texts[row_id]
    return table


def _label(attributes: list[Attribute], names: list[str], options: ReadOptions) -> int | None:
    """Weka puts the class last, but first once it has turned text into words."""
    if (stated := options.label_column) is not None:
        return position_of(stated, names, "label_column") if stated else None
    nominal = [j for j, attribute in enumerate(attributes) if attribute.values]
    named = [j for j in nominal if names[j].strip("@").lower() in LABEL_NAMES]
    last = [j for j in nominal if j == len(names) - 1 or len(nominal) == 1]
    return next(iter(named + last), None)


def _row_id(attributes: list[Attribute], names: list[str], options: ReadOptions) -> int | None:
    if (stated := options.id_column) is not None:
        return position_of(stated, names, "id_column") if stated else None
    texts = (j for j, each in enumerate(attributes) if not each.is_quantity and not each.values)
    return next((j for j in texts if names[j].lower() in ("id", "name")), None)


def _features(
    attributes: list[Attribute], names: list[str], options: ReadOptions, taken: set[int | None]
) -> list[int]:
    """Attributes declared as {0,1} are how words are marked as present, so they count too."""
    if chosen := positions_of(options.feature_columns, names, "feature_columns"):
        if taken & set(chosen):
            raise IngestError(
                "feature_columns includes the label or id column. Give each one role."
            )
        return chosen
    taken = taken | set(positions_of(options.ignore_columns, names, "ignore_columns"))
    features = [
        j
        for j, attribute in enumerate(attributes)
        if j not in taken and (attribute.is_quantity or attribute.values == ["0", "1"])
    ]
    if not features:
        raise IngestError("The ARFF file has no numeric attribute. Declare the features numeric.")
    return features


class _Rows:
    """Gathers the `features` as the parts of a CSR matrix, and the `textual` attributes as text."""

    def __init__(self, attributes: list[Attribute], features: list[int], textual: list[int]):
        self._attributes = attributes
        self._columns = {j: column for column, j in enumerate(features)}
        # A nominal attribute that a row leaves off has its first value, and that need not be 0.
        self._defaults = {j: (attributes[j].values or ["0"])[0] for j in features}
        self._defaults = {j: value for j, value in self._defaults.items() if value != "0"}
        for j in textual:
            omitted = "0" if attributes[j].is_quantity else ""
            self._defaults[j] = (attributes[j].values or [omitted])[0]
        self.texts: dict[int, list[str]] = {j: [] for j in textual}
        self.values, self.indices, self.starts = array("d"), array("i"), array("q", [0])
        self.are_weighted = False

    def add(self, line: str, number: int) -> None:
        for j, cell in (self._defaults | self._cells(line, number)).items():
            if j in self._columns:
                self.values.append(self._number(cell, number, j))
                self.indices.append(self._columns[j])
            elif j in self.texts:
                self.texts[j].append(unquoted(cell))
        self.starts.append(len(self.values))

    def matrix(self) -> csr_array:
        starts = np.array(self.starts, np.int32 if len(self.values) < 2**31 else np.int64)
        parts = np.array(self.values), np.array(self.indices), starts
        return csr_array(parts, shape=(len(starts) - 1, len(self._columns))).sorted_indices()

    def _cells(self, line: str, number: int) -> dict[int, str]:
        if not (row := _ROW.fullmatch(line)):
            raise IngestError(
                f"Line {number} is no sparse row: {quote(line)}. "
                "Write every row like {0 1.5, 3 'a word'}."
            )
        self.are_weighted |= row["weight"] is not None
        pairs = _PAIR.findall(row["pairs"])
        cells = {int(index): cell for index, cell in pairs}
        if len(cells) < len(pairs) or max(cells, default=0) >= len(self._attributes):
            raise IngestError(
                f"Line {number} repeats an index, or has one past the last attribute: "
                f"{quote(line)}. Use each of 0 to {len(self._attributes) - 1} once at most."
            )
        return cells

    def _number(self, cell: str, number: int, j: int) -> float:
        try:
            value = np.nan if cell == "?" else float(cell.strip("'\"").replace("_", "?"))
        except ValueError:
            raise IngestError(
                f"The value {quote(cell)} at {self._place(number, j)} is not a number. "
                "Correct it, or pass the attribute in ignore_columns."
            ) from None
        if abs(value) > LARGEST_VALUE:
            raise unusable(self._place(number, j), value)
        return value

    def _place(self, number: int, j: int) -> str:
        return f"line {number}, attribute {quote(self._attributes[j].name)}"
