"""Gather a frame's batches into a matrix on disk, refusing any cell that is no usable number."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.columns.categories import Categories
from app.ingest.columns.doubts import doubts_about
from app.ingest.columns.labels import Labels, set_labels
from app.ingest.columns.names import label_row_names, tidy, unique_names
from app.ingest.columns.numerals import NumberReader, is_number, truth_values
from app.ingest.columns.roles import Roles, choose_roles
from app.ingest.columns.unproven import Unproven
from app.ingest.columns.vectors import item_names, read_vectors
from app.ingest.errors import IngestError, quote
from app.ingest.frame import Batch, Column, Frame, Hint, as_text
from app.ingest.limits import Limits, check_width
from app.ingest.matrix.blocks import Blocks
from app.ingest.matrix.disk import DiskArray, DiskTexts
from app.ingest.matrix.draft import Draft
from app.ingest.matrix.values import first_unusable, unusable
from app.ingest.options import ReadOptions
from app.ingest.table import default_names
from app.matching.columns import Features
from core.numerics.arrays import Floats


def assemble(frame: Frame, options: ReadOptions, limits: Limits, wanted: Features) -> Draft:
    """The frame as a table, with NaN in missing cells. `wanted`: a model's features, if any."""
    if not frame.first.columns or not len(frame.first.columns[0]):
        raise IngestError(
            "The table is empty: it has no rows of data. If its only row was taken for "
            "column names, check that it holds numbers, or pass header=false."
        )
    limits.check_table(len(frame.first.columns[0]), len(frame.first.columns))
    roles = choose_roles(frame, options, wanted)
    gathered = _Gathered(frame, roles, options, limits)
    categories = Categories(roles, options, wanted)
    gathered.add(frame.first)
    categories.add(frame.first)
    numeric = frozenset(roles.features) - roles.unproven - roles.vectors.keys()
    for batch in frame.rest(Hint(numeric, gathered.numbers.decimal)):
        gathered.add(batch)
        categories.add(batch)
    table = gathered.transposed(frame) if options.transpose else gathered.table(frame)
    is_judged = not (roles.chosen or roles.vectors or wanted or options.transpose)
    doubts = doubts_about(table.points, table.features) if is_judged else []
    table = categories.beside(table, gathered.sources)
    table.warnings = [
        *frame.warnings,
        *roles.warnings,
        *gathered.numbers.warnings,
        *table.warnings,
        *doubts,
    ]
    return table


class _Gathered:
    def __init__(self, frame: Frame, roles: Roles, options: ReadOptions, limits: Limits) -> None:
        self.roles, self.options, self.limits = roles, options, limits
        self.numbers = NumberReader(options, frame.delimiter)
        self.scalars = [j for j in roles.features if j not in roles.vectors]
        width = len(self.scalars) + sum(roles.vectors.values())
        check_width(width)
        is_single = roles.features and frame.single.issuperset(roles.features)
        self.points = DiskArray.scratch(np.float32 if is_single else np.float64, width)
        self.labels, self.row_ids = Labels(options.missing_labels), DiskTexts()
        self.label_name = None if roles.label is None else roles.names[roles.label]
        self.unproven = Unproven([k for k, j in enumerate(self.scalars) if j in roles.unproven])
        self.sources = [j for j in roles.features for _ in range(roles.vectors.get(j, 1))]
        """The file's column for each column of the points."""

    def add(self, batch: Batch) -> None:
        if self.options.transpose:
            batch = self._take_label_row(batch)
        start, n_rows = len(self.points), len(batch.columns[0])
        if not n_rows:
            return
        self.limits.check_cells((start + n_rows) * max(len(batch.columns), self.points.shape[1]))
        self.points.append(
            self._with_vectors(batch) if self.roles.vectors else self._convert(batch)
        )
        if self.roles.label is not None:
            self.labels.append(_storable(batch.columns[self.roles.label]))
        if self.roles.id is not None:
            self.row_ids.append(_storable(batch.columns[self.roles.id]))

    def table(self, frame: Frame) -> Draft:
        names = self.roles.names
        table = Draft(self._judged(), [names[j] for j in self.roles.features])
        table.naming = "position" if frame.names is None else "given"
        table.left_out = self.roles.left_out
        if self.roles.vectors and frame.names is None:
            n_names = self.points.shape[1] + len(names)
            taken = {
                names[j] for j in self.roles.categories + self.roles.texts * self.roles.takes_texts
            }
            unused = [name for name in default_names(n_names) if name not in taken]
            table.features = unused[: self.points.shape[1]]
        elif self.roles.vectors:
            table.features, table.warnings = unique_names(self._item_names())
        table.row_ids = frame.ids
        if frame.labels and self.options.label_column is None:
            table.labels, table.label_column = frame.labels, "labels"
        if self.roles.id is not None:
            table.row_ids, table.id_column = self.row_ids, names[self.roles.id]
        return self._with_labels(table)

    def transposed(self, frame: Frame) -> Draft:
        """The file's columns as points, and its row ids as the names of the features."""
        if self.options.label_column and self.label_name is None:
            raise IngestError(
                f"No row is named {quote(self.options.label_column)}. With transpose, "
                "label_column is the name at the start of the row that holds the labels."
            )
        if not self.points.shape[1]:
            raise IngestError("The table has no column of numbers. Check delimiter and skip_rows.")
        if not len(self.points):
            raise IngestError("The table is empty but for its labels. Send rows of numbers.")
        self.limits.check_array(*self.points.shape[::-1])
        given = self.row_ids[:] or frame.ids or []
        names = [tidy(name) for name in given] or default_names(len(self.points))
        features, warnings = unique_names(names)
        upright = DiskArray.scratch(self.points.dtype, self.points.shape[1])
        for _, block in self._judged():
            upright.append(block)
        table = Draft(Blocks.of(upright.transposed()), features, warnings=warnings)
        table.naming = "given" if given else "position"
        if frame.names is not None:
            table.row_ids = [self.roles.names[j] for j in self.roles.features]
        return self._with_labels(table)

    def _judged(self) -> Blocks:
        scalars = [k for k, j in enumerate(self.sources) if j not in self.roles.vectors]
        return self.unproven.judged(Blocks.of(self.points), scalars)

    def _with_labels(self, table: Draft) -> Draft:
        if self.label_name is not None:
            set_labels(table, self.label_name, self.labels)
        return table

    def _item_names(self) -> list[str]:
        names, vectors = self.roles.names, self.roles.vectors
        return [
            name
            for j in self.roles.features
            for name in (item_names(names[j], vectors[j]) if j in vectors else [names[j]])
        ]

    def _take_label_row(self, batch: Batch) -> Batch:
        if self.roles.id is None or self.label_name is not None:
            return batch
        names = _storable(batch.columns[self.roles.id]).to_pylist()
        wanted = label_row_names(self.options)
        row = next((row for row, name in enumerate(names) if name.lower() in wanted), None)
        if row is None:
            return batch
        self.label_name = names[row]
        cells = [_storable(batch.columns[j][row : row + 1])[0].as_py() for j in self.roles.features]
        self.labels = Labels.of(cells, self.options.missing_labels)
        kept = np.delete(np.arange(len(names)), row)
        columns = [column.take(pa.array(kept)) for column in batch.columns]
        return Batch(columns, lambda position: batch.place(kept[position]))

    def _with_vectors(self, batch: Batch) -> Floats:
        scalars = iter(self._convert(batch).T)
        return np.column_stack(
            [
                self._vectors(batch, j) if j in self.roles.vectors else next(scalars)
                for j in self.roles.features
            ]
        )

    def _vectors(self, batch: Batch, j: int) -> Floats:
        length = self.roles.vectors[j]
        values = read_vectors(batch.columns[j], length, lambda row: self._place(batch, row, j))
        values = self.numbers.without_sentinels(values)
        if (position := first_unusable(values)) is not None:
            raise unusable(self._place(batch, position // length, j), values.flat[position])
        return values

    def _convert(self, batch: Batch) -> Floats:
        columns = [batch.columns[j] for j in self.scalars]
        if not columns:
            return np.empty((len(batch.columns[0]), 0))
        if self.roles.chosen:
            columns = [truth_values(column) for column in columns]
        cells = self.numbers.read(columns)

        def fault_at(row: int, k: int) -> IngestError:
            place = self._place(batch, row, self.scalars[k])
            if cells.words is not None and cells.words[row, k]:
                return _stray_word(place, as_text(columns[k])[row].as_py())
            return unusable(place, cells.values[row, k])

        self.unproven.add(cells, fault_at)
        faults = [] if (position := first_unusable(cells.values)) is None else [position]
        if cells.words is not None and cells.words.any():
            faults.append(int(cells.words.argmax()))
        if faults:
            raise fault_at(*divmod(min(faults), len(columns)))
        return cells.values

    def _place(self, batch: Batch, row: int, j: int) -> str:
        return f"{batch.place(row)}, column {quote(self.roles.names[j])}"


def _storable(column: Column) -> Column:
    """Cells as text that any database takes."""
    return pc.replace_substring(as_text(column), "\0", "")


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
