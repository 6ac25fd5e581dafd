"""What a table's names and first rows show about each of its columns."""

from functools import cached_property

import numpy as np

from app.ingest.columns import choices, identifiers, vectors
from app.ingest.columns.identifiers import Kind
from app.ingest.columns.names import tidy, unique_names
from app.ingest.columns.numerals import NumberReader, count_matches, is_missing
from app.ingest.errors import IngestError
from app.ingest.frame import Frame, as_text, is_list, is_numeric
from app.ingest.options import ReadOptions
from core.numerics.arrays import Floats

JUDGED_ROWS = 2000
"""Enough to tell a column's kind, however long the file."""
_FEWEST_DAYS = 5
"""Different values that spell a date, if the name says nothing. One in 27 does so by chance."""


class Evidence:
    """Columns are given by their position, `j`. Nothing is worked out until it is asked for."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        self.frame, self.options = frame, options
        self.sample = [column[:JUDGED_ROWS] for column in frame.first.columns]
        self.given = [tidy(name) for name in frame.names or [""] * len(self.sample)]
        self.names, self.warnings = unique_names(self.given)
        self._kinds: dict[int, Kind | None] = {}
        self._lengths: dict[int, list[int]] = {}

    def is_empty(self, j: int) -> bool:
        n_numbers, n_words = self._kind_counts
        return not n_numbers[j] and not n_words[j]

    def is_text(self, j: int) -> bool:
        n_numbers, n_words = self._kind_counts
        return j in self.frame.categorical or n_words[j] > n_numbers[j]

    def is_distinct(self, j: int) -> bool:
        return len(set(self._cells(j))) == len(self.sample[j])

    def counts_rows(self, j: int) -> bool:
        """From 0 or 1, without a gap."""
        values = self._numbers(j)
        return len(values) == len(self.sample[j]) >= identifiers.FEWEST_ROWS and any(
            np.array_equal(values, np.arange(len(values)) + start) for start in (0, 1)
        )

    def kind(self, j: int) -> Kind | None:
        """What the column clearly is, if that is no quantity."""
        if j not in self._kinds:
            self._kinds[j] = self._find_kind(j)
        return self._kinds[j]

    def list_lengths(self, j: int) -> list[int]:
        """The different lengths of the column's lists of numbers, if that is what it holds."""
        if j not in self._lengths:
            is_candidate = is_list(self.sample[j]) or (
                self._kind_counts[1][j] and any(map(vectors.begins_a_vector, self._cells(j)))
            )
            self._lengths[j] = vectors.lengths_in(self.sample[j]) if is_candidate else []
        return self._lengths[j]

    def has_cut_lists(self, j: int) -> bool:
        return self.is_text(j) and vectors.is_cut_short(str(self.sample[j][0]))

    def vector_length(self, j: int) -> int | None:
        lengths = self.list_lengths(j)
        return lengths[0] if len(lengths) == 1 else None

    @cached_property
    def multiple_choices(self) -> tuple[set[int], set[int]]:
        """The columns that clearly list choices, and those that may, but are read as decimals."""
        listing = np.flatnonzero(count_matches(self.sample, choices.LISTED)).tolist()
        answers = {j: choices.Answers(self._present(j)) for j in listing}
        clear = {j for j in listing if answers[j].are_no_numbers()}
        alike = {j for j in listing if answers[j].may_be_choices()} - clear
        if not alike or self.options.decimal == "comma":
            return clear, set()
        likely = {j for j in alike if answers[j].look_like_choices()}
        in_question = clear | {j for j in alike if answers[j].options}
        others = [column for j, column in enumerate(self.sample) if j not in in_question]
        if self.options.decimal is None and count_matches(others, "[-+]?[0-9.]+,[0-9]+").any():
            return clear, likely
        if self.options.decimal or count_matches(others, "[-+]?[0-9]*[.][0-9]+").any():
            return clear | likely | {j for j in alike if len(answers[j].lists) > 1}, set()
        if self.frame.delimiter == ";":  # As files with decimal commas are written.
            return clear, likely
        return clear | likely, alike - likely

    @cached_property
    def _kind_counts(self) -> tuple[list[int], list[int]]:
        return NumberReader(self.options).count_kinds(self.sample)

    def _find_kind(self, j: int) -> Kind | None:
        name = self.given[j]
        if not identifiers.is_telling(name):
            return Kind.DATE if self._spells_days(j) else None
        if self.is_text(j):
            return identifiers.kind_of_text(name, distinct=self.is_distinct(j))
        return identifiers.kind_of_numbers(name, self._numbers(j))

    def _spells_days(self, j: int) -> bool:
        first = str(self.sample[j][0]).strip().removesuffix(".0")
        if len(first) != len("20240105") or not first.isdigit() or self.is_text(j):
            return False
        days = np.unique(self._numbers(j))
        spans_months = days.size >= _FEWEST_DAYS and days[-1] - days[0] > 31
        return bool(spans_months and identifiers.spell_days(days).all())

    def _cells(self, j: int) -> list[str]:
        cells: list[str] = as_text(self.sample[j]).to_pylist()
        return cells

    def _present(self, j: int) -> list[str]:
        return [cell for cell in self._cells(j) if not is_missing(cell)]

    def _numbers(self, j: int) -> Floats:
        """The column's finite numbers."""
        column = self.sample[j]
        if not is_numeric(column) and all(map(_is_short_count, cells := self._cells(j))):
            return np.array(cells, np.float64)
        try:
            values = NumberReader(self.options, self.frame.delimiter).read([column]).values
        except IngestError:  # Its decimal mark is in doubt, which other columns may settle.
            return np.empty(0)
        finite: Floats = values[np.isfinite(values)]
        return finite


def _is_short_count(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 100
