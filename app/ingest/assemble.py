"""Gather a frame's batches into one matrix, refusing any cell that is no usable number."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.columns import Features
from app.ingest.errors import IngestError, counted, quote
from app.ingest.frame import Batch, Column, Frame, Hint, as_text, joined
from app.ingest.limits import Limits
from app.ingest.names import label_row_names, tidy, unique_names
from app.ingest.numerals import Cells, NumberReader, is_number, truth_values
from app.ingest.options import ReadOptions
from app.ingest.roles import Roles, choose_roles
from app.ingest.table import Table, default_names
from app.ingest.values import first_unusable, unusable
from core.arrays import Floats

_NO_LABEL = frozenset({"", "?", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL"})
"""Fewer spellings than for numbers: "none" and "-" can be classes."""


def assemble(frame: Frame, options: ReadOptions, limits: Limits, wanted: Features) -> Table:
    """The frame as a table, with NaN in missing cells. `wanted`: a model's features, if any."""
    if not frame.first.columns or not len(frame.first.columns[0]):
        raise IngestError(
            "The table is empty: it has no rows of data. If its only row was taken for "
            "column names, check that it holds numbers, or pass header=false."
        )
    limits.check_table(len(frame.first.columns[0]), len(frame.first.columns))
    roles = choose_roles(frame, options, wanted)
    gathered = _Gathered(roles, options, limits, NumberReader(options, frame.delimiter))
    gathered.add(frame.first)
    numeric = frozenset(roles.features) - roles.unproven
    for batch in frame.rest(Hint(numeric, gathered.numbers.decimal)):
        gathered.add(batch)
    table = gathered.transposed(frame) if options.transpose else gathered.table(frame)
    table.n_source_rows = table.points.shape[0]
    table.warnings[:0] = frame.warnings + roles.warnings + gathered.numbers.warnings
    return table


class _Gathered:
    def __init__(
        self, roles: Roles, options: ReadOptions, limits: Limits, numbers: NumberReader
    ) -> None:
        self.roles, self.options, self.limits, self.numbers = roles, options, limits, numbers
        self.points = np.empty((0, len(roles.features)))
        self.labels: list[str] = []
        self.row_ids: list[str] = []
        self.label_name = None if roles.label is None else roles.names[roles.label]
        self.unproven = {k for k, j in enumerate(roles.features) if j in roles.unproven}
        self.disproven: list[int] = []

    def add(self, batch: Batch) -> None:
        if self.options.transpose:
            batch = self._take_label_row(batch)
        start, n_rows = len(self.points), len(batch.columns[0])
        if not n_rows:
            return
        self.limits.check_cells((start + n_rows) * len(batch.columns))
        values = self._convert(batch)
        # Growing in place remaps the pages and copies none, so the peak is one matrix.
        self.points.resize((start + n_rows, values.shape[1]), refcheck=False)
        self.points[start:] = values
        if self.roles.label is not None:
            self.labels += _labels(batch.columns[self.roles.label])
        if self.roles.id is not None:
            self.row_ids += _strings(batch.columns[self.roles.id])

    def table(self, frame: Frame) -> Table:
        names = self.roles.names
        table = Table(self.points, [names[j] for j in self.roles.features])
        table.naming = "position" if frame.names is None else "given"
        table.row_ids = frame.ids
        if frame.labels and self.options.label_column is None:
            table.labels, table.label_column = frame.labels, "labels"
        if self.roles.id is not None:
            table.row_ids, table.id_column = self.row_ids, names[self.roles.id]
        return self._with_labels(table)

    def transposed(self, frame: Frame) -> Table:
        """The file's columns as points, and its row ids as the names of the features."""
        if self.options.label_column and self.label_name is None:
            raise IngestError(
                f"No row is named {quote(self.options.label_column)}. With transpose, "
                "label_column is the name at the start of the row that holds the labels."
            )
        if not len(self.points):
            raise IngestError("The table is empty but for its labels. Send rows of numbers.")
        self.limits.check_array(*self.points.T.shape)
        given = self.row_ids or frame.ids or []
        names = [tidy(name) for name in given] or default_names(len(self.points))
        features, warnings = unique_names(names)
        table = Table(np.ascontiguousarray(self.points.T), features, warnings=warnings)
        table.naming = "given" if given else "position"
        if frame.names is not None:
            table.row_ids = [self.roles.names[j] for j in self.roles.features]
        return self._with_labels(table)

    def _with_labels(self, table: Table) -> Table:
        if self.label_name is not None:
            table.label_column = self.label_name
            table.labels = self.labels
            if n_unlabelled := table.labels.count(""):
                table.warnings.append(
                    f"The label is empty or marked as missing in {counted(n_unlabelled, 'row')}."
                )
        return table

    def _take_label_row(self, batch: Batch) -> Batch:
        if self.roles.id is None or self.label_name is not None:
            return batch
        names, wanted = _strings(batch.columns[self.roles.id]), label_row_names(self.options)
        row = next((row for row, name in enumerate(names) if name.lower() in wanted), None)
        if row is None:
            return batch
        self.label_name = names[row]
        self.labels = [_labels(batch.columns[j][row : row + 1])[0] for j in self.roles.features]
        kept = np.delete(np.arange(len(names)), row)
        columns = [column.take(pa.array(kept)) for column in batch.columns]
        return Batch(columns, lambda position: batch.place(kept[position]))

    def _convert(self, batch: Batch) -> Floats:
        columns = [batch.columns[j] for j in self.roles.features]
        if self.roles.chosen:
            columns = [truth_values(column) for column in columns]
        cells = self.numbers.read(columns)
        self._judge_unproven(cells)
        if cells.words is not None and cells.words.any():
            row, k = divmod(int(cells.words.argmax()), len(columns))
            raise _stray_word(self._place(batch, row, k), as_text(columns[k])[row].as_py())
        if (position := first_unusable(cells.values)) is not None:
            row, k = divmod(position, len(columns))
            raise unusable(self._place(batch, row, k), cells.values[row, k])
        return cells.values

    def _judge_unproven(self, cells: Cells) -> None:
        """A column that begins empty is judged when it fills. Text is left out, as all missing."""
        for k in list(self.unproven):
            n_numbers = np.count_nonzero(~np.isnan(cells.values[:, k]))
            n_words = 0 if cells.words is None else np.count_nonzero(cells.words[:, k])
            if n_numbers or n_words:
                self.unproven.remove(k)
            if n_words > n_numbers:
                self.disproven.append(k)
        cells.values[:, self.disproven] = np.nan
        if cells.words is not None:
            cells.words[:, self.disproven] = False

    def _place(self, batch: Batch, row: int, k: int) -> str:
        return f"{batch.place(row)}, column {quote(self.roles.names[self.roles.features[k]])}"


def _strings(column: Column) -> list[str]:
    """Cells as text that any database takes."""
    strings: list[str] = (
        pc.replace_substring(as_text(column), "\0", "").to_numpy(zero_copy_only=False).tolist()
    )
    return strings


def _labels(column: Column) -> list[str]:
    """Rows of one class share one string."""
    encoded = joined([as_text(column)]).dictionary_encode()
    classes = ["" if name in _NO_LABEL else name for name in _strings(encoded.dictionary)]
    labels: list[str] = np.array(classes, object)[encoded.indices.to_numpy()].tolist()
    return labels


def _stray_word(place: str, word: str) -> IngestError:
    if is_number(word):
        return IngestError(
            f"The number {quote(word)} at {place} has another decimal mark than the rest. "
            "Write all numbers alike, or pass decimal=point or decimal=comma."
        )
    return IngestError(
        f"The value {quote(word)} at {place} is not a number. Correct it; or pass it in "
        "missing_values if it marks a missing cell, the column in ignore_columns if it is no "
        "feature, or skip_rows, header or skip_footer if the line is not data."
    )
