"""What the descriptions of all the clusters of a model share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints, Mask, Points, dense, is_sparse, membership_matrix, spaced_rows
from core.categories import UNKNOWN, Annotation
from core.description.metrics import contingency
from core.description.relations import UNEXPLAINED, find_relations
from core.model import Relation
from core.parallel import slices
from core.scaling import to_units
from core.table import Table

RELATED_ROWS = 1000
"""Relations are sought among so many whole rows."""
COMMON_SLACK = 1.5
"""A relation of the whole table may err this many times as much as the clusters' own would."""
SAMPLED_ROWS = 300
"""Enough to tell how the features are spread and correlated."""
SUMMED_CELLS = 1 << 20


class Totals(NamedTuple):
    """(k + 1, d) each, over the known cells of each cluster's rows. The outliers' come last."""

    counts: Floats
    means: Floats
    squares: Floats
    """About the means."""


class Tally(NamedTuple):
    """How often each value of a column occurs in each cluster."""

    name: str
    values: Sequence[str]
    counts: Ints
    """(k + 1, values). The outliers' come last."""


@dataclass(frozen=True)
class Setting:
    table: Table
    labels: Ints
    features: list[str]
    totals: Totals
    tallies: list[Tally]
    """Of the categorical features, and then of the annotations."""
    has_gaps: Mask
    relations: list[Relation]
    """Those that hold in the whole table."""

    @classmethod
    def of(
        cls,
        table: Table,
        labels: Ints,
        features: Sequence[str],
        categories: Mapping[str, Sequence[str]],
        annotations: Sequence[Annotation],
    ) -> "Setting":
        count = int(labels.max()) + 2
        groups, names = labels % count, [features[j] for j in table.coding.columns]
        codes = table.coding.codes(dense(table.complete)).T if names else np.zeros((0, 0), int)
        coded = [
            Annotation(n, categories[n], column) for n, column in zip(names, codes, strict=True)
        ]
        tallies = [_tally(column, groups, count) for column in (*coded, *annotations)]
        totals = _totals(table.observed, groups, count)
        setting = cls(table, labels, list(features), totals, tallies, table.rows_with_gaps(), [])
        return replace(setting, relations=setting._common_relations()) if count > 2 else setting

    @cached_property
    def sample(self) -> Points:
        return self.table.numbers[spaced_rows(len(self.labels), SAMPLED_ROWS)]

    @cached_property
    def is_spread(self) -> Mask:
        """(d,): whether a dense feature varies by more than rare spikes."""
        low, high = np.quantile(dense(self.sample), [0.05, 0.95], axis=0)
        return np.asarray(high > low)

    def center(self, number: int) -> Floats:
        """In scaled space."""
        center: Floats = self.totals.means[number].copy()
        unknown = self.totals.counts[number] == 0
        if unknown.any():  # no member has the feature
            center[unknown] = dense(self.table.numbers)[self.labels == number][:, unknown].mean(0)
        for column, tally in zip(self.table.coding.columns, self.tallies, strict=False):
            center[column] = tally.counts[number].argmax()
        return center

    def relations_among(self, rows: Ints) -> list[Relation]:
        """Leaving out the features that the whole table's relations derive from others."""
        rows = rows[~self.has_gaps[rows]]
        if is_sparse(self.table.numbers) or not len(rows):
            return []
        derived = {relation.target for relation in self.relations}
        free = [j for j, name in enumerate(self.features) if name not in derived]
        sample = dense(self.table.numbers)[rows[spaced_rows(len(rows), RELATED_ROWS)]]
        in_units = to_units(sample, self.table.scaling)[:, free]
        return find_relations(in_units, [self.features[j] for j in free])

    def _common_relations(self) -> list[Relation]:
        """Far-apart clusters line up by chance, so it must hold within them, and as well."""
        counts, _, squares = self.totals
        within = np.sqrt(squares[:-1].sum(axis=0) / np.maximum(counts[:-1].sum(axis=0), 1))
        spreads = dict(zip(self.features, within * self.table.scaling.divisor, strict=True))
        rows = np.flatnonzero((self.labels >= 0) & ~self.has_gaps)
        rows = rows[spaced_rows(len(rows), RELATED_ROWS)]
        return [
            relation
            for relation in self.relations_among(rows)
            if relation.spread <= np.sqrt(UNEXPLAINED) * spreads[relation.target]
            and relation.spread <= COMMON_SLACK * self._error_within_clusters(relation, rows)
        ]

    def _error_within_clusters(self, relation: Relation, rows: Ints) -> float:
        """What the relation would leave if each cluster had coefficients of its own."""
        columns = [self.features.index(name) for name in (relation.target, *relation.terms)]
        values, labels = (
            dense(self.table.numbers)[np.ix_(rows, np.array(columns))],
            self.labels[rows],
        )
        squares, freedom = 0.0, 0
        for label in np.unique(labels):
            own = values[labels == label] - values[labels == label].mean(axis=0)
            slopes = np.linalg.lstsq(own[:, 1:], own[:, 0], rcond=None)[0]
            squares += np.square(own[:, 0] - own[:, 1:] @ slopes).sum()
            freedom += max(len(own) - len(columns), 0)
        return float(np.sqrt(squares / max(freedom, 1)) * self.table.scaling.divisor[columns[0]])


def _tally(column: Annotation, groups: Ints, count: int) -> Tally:
    known = column.codes != UNKNOWN
    counts = contingency(groups[known], column.codes[known], count, len(column.values))
    return Tally(column.name, column.values, counts)


def _totals(points: Points, groups: Ints, count: int) -> Totals:
    n_rows, width = points.shape
    counts = np.tile(np.bincount(groups, minlength=count)[:, None], (1, width)).astype(np.float64)
    if not isinstance(points, np.ndarray):
        members = membership_matrix(groups, count)
        means = dense(members @ points) / np.maximum(counts, 1)
        squares = dense(members @ (points * points)) - counts * means**2
        return Totals(counts, means, np.maximum(squares, 0))

    # Summed about a row of each group, which loses no digits to a large mean.
    first = np.zeros(count, dtype=np.int64)
    first[groups] = np.arange(n_rows)
    anchors, sums, squares = (
        np.nan_to_num(points[first]),
        np.zeros_like(counts),
        np.zeros_like(counts),
    )
    for rows in slices(n_rows, max(SUMMED_CELLS // width, 1)):
        members, offsets = (
            membership_matrix(groups[rows], count),
            points[rows] - anchors[groups[rows]],
        )
        if (gaps := np.isnan(offsets)).any():
            counts -= members @ gaps.astype(np.float64)
            offsets[gaps] = 0
        sums += members @ offsets
        squares += members @ np.square(offsets, out=offsets)
    shifts = sums / np.maximum(counts, 1)
    return Totals(counts, anchors + shifts, np.maximum(squares - counts * shifts**2, 0))
