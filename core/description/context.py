"""What the descriptions of all the clusters of a model share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from core.data.scaling import to_units
from core.data.table import Table
from core.description.relations import MOST_TERMS, UNEXPLAINED, find_relations
from core.description.totals import Statistics, Tally, Totals
from core.model import Relation
from core.numerics.arrays import Floats, Ints, Mask, Points, dense, is_sparse, spaced_rows

RELATED_ROWS = 1000
"""Relations are sought among so many whole rows."""
COMMON_SLACK = 1.5
"""A relation of the whole table may err this many times as much as the clusters' own would."""
SAMPLED_ROWS = 300
"""Enough to tell how the features are spread and correlated."""


@dataclass(frozen=True)
class Context:
    table: Table
    labels: Ints
    """Of the table's rows."""
    features: list[str]
    sizes: Ints
    """These three are over all the rows, of which the table may be a sample: see `Statistics`."""
    totals: Totals
    tallies: list[Tally]
    has_gaps: Mask
    relations: list[Relation]
    """Those that hold in the whole table."""

    @classmethod
    def of(
        cls, table: Table, labels: Ints, features: Sequence[str], statistics: Statistics
    ) -> "Context":
        context = cls(table, labels, list(features), *statistics, table.rows_with_gaps(), [])
        if labels.max() == 0:
            return context
        return replace(context, relations=context._common_relations())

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

    def relations_among(self, rows: Ints, longest: int = MOST_TERMS) -> list[Relation]:
        """Leaving out the features that the whole table's relations derive from others."""
        rows = rows[~self.has_gaps[rows]]
        if is_sparse(self.table.numbers) or not len(rows):
            return []
        derived = {relation.target for relation in self.relations}
        free = [j for j, name in enumerate(self.features) if name not in derived]
        sample = dense(self.table.numbers)[rows[spaced_rows(len(rows), RELATED_ROWS)]]
        in_units = to_units(sample, self.table.scaling).take(free, axis=1)
        return find_relations(in_units, [self.features[j] for j in free], longest)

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
