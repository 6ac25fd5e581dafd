"""Categorical features. In a point, a value stands as its position among the feature's values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import entr

from core.numerics.arrays import Floats, Ints, Points, sizes_by_label

UNKNOWN = -1
"""The code of a missing or unseen value, where NaN cannot stand."""
PRIOR_ROWS = 2.0
"""A group's chances lean on those of the group around it as if on this many more rows."""


class Coding(NamedTuple):
    columns: Ints
    """(c,): the positions of the categorical features."""
    levels: tuple[int, ...]
    """The number of values of each."""

    @classmethod
    def of(cls, features: Sequence[str], categories: Mapping[str, Sequence[str]]) -> "Coding":
        columns = [j for j, name in enumerate(features) if name in categories]
        levels = tuple(len(categories[features[j]]) for j in columns)
        return cls(np.array(columns, dtype=np.int64), levels)

    def numbers(self, points: Floats) -> Floats:
        """With 0 in the categorical columns, which every method takes for a constant."""
        if not self.levels:
            return points
        numbers = points.copy()
        numbers[:, self.columns] = 0
        return numbers

    def codes(self, points: Floats) -> Ints:
        """(n, c), with UNKNOWN for whatever is no value's position."""
        values = points[:, self.columns]
        is_code = (values >= 0) & (values < self.levels) & (values == np.floor(values))
        return np.where(is_code, values, UNKNOWN).astype(np.int64)

    def without_unseen(self, points: Floats) -> Floats:
        """In place: NaN for whatever is no value's position."""
        codes = self.codes(points)
        points[:, self.columns] = np.where(codes == UNKNOWN, np.nan, codes)
        return points

    def indicators(self, points: Floats) -> Floats:
        """(n, Σ levels): 1 for each row's values. An unknown one has the values' shares."""
        codes = self.codes(points)
        tables = [np.vstack([np.eye(len(shares)), shares]) for shares in self.chances(codes)]
        columns = [table[column] for table, column in zip(tables, codes.T, strict=True)]
        return np.hstack([np.zeros((len(points), 0)), *columns])

    def beside_indicators(self, numbers: Floats, points: Floats) -> Floats:
        """For finding near rows: two values lie as far apart as two standard normal numbers do."""
        return np.hstack([numbers, self.indicators(points)]) if self.levels else numbers

    def chances(self, codes: Ints, around: Sequence[Floats] | None = None) -> list[Floats]:
        """Each feature's shares among `codes`, leaning on those `around`, or on even ones."""
        around = around or [np.full(count, 1 / count) for count in self.levels]
        counts = [
            sizes_by_label(column, len(prior)) + PRIOR_ROWS * prior
            for column, prior in zip(codes.T, around, strict=True)
        ]
        return [each / each.sum() for each in counts]


NUMERIC = Coding(np.zeros(0, dtype=np.int64), ())


class Mixed(NamedTuple):
    """Points of which some features are categorical."""

    points: Floats
    coding: Coding


Rows: TypeAlias = "Points | Mixed"


class Annotation(NamedTuple):
    """A column with few values, which describes clusters."""

    name: str
    values: Sequence[str]
    codes: Ints
    """(n,): positions in `values`, or UNKNOWN. They may be of any integer type."""

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "Annotation":
        code_of: dict[str, int] = {}
        codes = (code_of.setdefault(cell, len(code_of)) for cell in cells)
        coded = np.fromiter(codes, np.int64, len(cells))
        return cls(name, list(map(str, code_of)), coded)

    def in_order(self, unknown: str) -> "Annotation":
        """With the values sorted, and UNKNOWN in place of the one that means so."""
        values = sorted(set(self.values) - {unknown})
        position = {value: k for k, value in enumerate(values)} | {unknown: UNKNOWN}
        positions = [*map(position.__getitem__, self.values), UNKNOWN]
        narrowest = np.min_scalar_type(-1 - len(values))
        return Annotation(self.name, values, np.array(positions, narrowest)[self.codes])


class Chances:
    """The categorical features of several groups, each feature independent within a group."""

    def __init__(self, coding: Coding, groups: Sequence[Sequence[Floats]]) -> None:
        self.coding = coding
        self._tables = [np.array(feature) for feature in zip(*groups, strict=True)]

    def of_known(self, points: Floats) -> Floats | float:
        """(groups, n): the log chance of each row's known values."""
        logs = [np.pad(np.log(table), ((0, 0), (0, 1))) for table in self._tables]
        pairs = zip(logs, self.coding.codes(points).T, strict=True)
        return sum((table[:, column] for table, column in pairs), 0.0)

    def of_unknown(self, points: Floats) -> Floats | float:
        """(groups, n): what the unknown values would add to that, on average."""
        pairs = zip(self._tables, self.coding.codes(points).T, strict=True)
        return sum(
            (np.outer(-entr(table).sum(1), column == UNKNOWN) for table, column in pairs), 0.0
        )
