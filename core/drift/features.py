"""Which features moved within the clusters."""

import numpy as np

from core.data.categories import Coding
from core.drift.reference import LEAST_GROUP_ROWS
from core.drift.report import Change, FeatureDrift
from core.drift.shares import Shares, threshold
from core.drift.summary import ABOVE, BELOW, GAP, STEPS, Summary
from core.model import Model, Reference
from core.numerics.arrays import Floats, Ints

MOST_LISTED = 100
"""Keeps the report of a wide model small. All the features are still tested."""
POOLED_TOLERANCE = 0.1
"""Of Cohen's h, over all clusters: what a normal feature gives by moving 0.15 of a deviation."""
SINGLE_TOLERANCE = 0.3
"""The same in one cluster, whose rows were chosen for being alike, so that fresh ones differ."""
OPTIMISM_TOLERANCE = 0.1
"""Added to both, times the model's optimism."""
ONE_SIDED = 3
"""A range's ends that both lose rows, or both gain them, show a change of spread, unless one
changes this many times as much as the other."""


class FeatureTests:
    """A test for each column of the counts: over all groups together, and in each by itself."""

    def __init__(
        self, model: Model, reference: Reference, summary: Summary, false_alarms: float
    ) -> None:
        self._model, self._reference, self._summary = model, reference, summary
        self._coding = coding = Coding.of(model.features, model.categories)
        self._width = width = len(model.features)
        self._feature_of = np.append(
            np.tile(np.arange(width), 3), np.repeat(coding.columns, coding.levels)
        )
        self._sizes = [
            np.bincount(reference.groups, sizes, len(reference.counts)).astype(np.float64)
            for sizes in (reference.sizes, summary.sizes)
        ]
        expected, found = reference.counts, summary.counts.astype(np.float64)
        n, m = map(self._rows_counted, (expected, found), self._sizes)
        single = Shares.of_counts(expected, np.where(n < LEAST_GROUP_ROWS / 2, 0, n), found, m)
        pooled = self._allowing_for_unseen(single.pooled())
        single = self._allowing_for_unseen(single)

        extra, tests = OPTIMISM_TOLERANCE * reference.optimism, expected.shape[1]
        is_one_label = np.bincount(reference.groups, minlength=len(expected)) == 1
        # (1 + groups, columns), the pooled tests first. At 1 or more, a test has found drift.
        self._strength = np.vstack(
            [
                pooled.evidence(POOLED_TOLERANCE + extra) / threshold(false_alarms / 2, tests),
                single.evidence(SINGLE_TOLERANCE + extra)
                * is_one_label[:, None]
                / threshold(false_alarms / 2, expected.size),
            ]
        )
        self._shares = Shares(*map(np.vstack, zip(pooled, single, strict=True)))
        self._effect, self._evidence = self._shares.effect, pooled.evidence()
        n_known = self._sizes[1].sum() - found[:, GAP * width :][:, :width].sum(axis=0)
        self._shift = summary.offsets / STEPS / np.maximum(n_known, 1)
        self.drifted = self._greatest(self._strength.max(axis=0)) >= 1
        """(features,)"""

    def most_changed(self) -> list[FeatureDrift]:
        """Shares stop at 0 and 1, so it is the move of the mean that ranks the large changes.

        A move in one feature can carry rows into other clusters, within which their other features
        then seem to have moved. Over all rows those have not, so only what shows both ways counts.
        """
        (expected, found), reference = self._sizes, self._reference
        by_sizes = (found / found.sum() - expected / expected.sum()) @ reference.mean
        overall = self._shift + by_sizes / reference.deviation
        move = np.minimum(np.abs(self._shift), np.abs(overall))
        move[self._coding.columns] = 0
        effect = self._greatest(np.abs(self._effect[0]) * (self._evidence > 0))
        size = np.where(self.drifted, effect + move, effect)
        order = np.lexsort((-size, ~self.drifted))
        return [self._described(feature) for feature in order[:MOST_LISTED].tolist()]

    def _rows_counted(self, counts: Floats, sizes: Floats) -> Floats:
        """(groups, columns): gaps are a share of all rows, and the rest of those without one."""
        gaps = slice(GAP * self._width, (GAP + 1) * self._width)
        rows = sizes[:, None] - counts[:, gaps][:, self._feature_of]
        rows[:, gaps] = sizes[:, None]
        return np.asarray(rows)

    def _allowing_for_unseen(self, shares: Shares) -> Shares:
        """An unseen value counts as a gap, and the reference can have none.

        Fresh rows have them up to as often as its rows have a value of their own (Good, 1953).
        """
        values = slice(3 * self._width, None)
        is_unique = self._reference.counts[:, values].sum(axis=0) == 1
        unseen = np.zeros(len(self._feature_of))
        np.add.at(unseen, GAP * self._width + self._feature_of[values], is_unique)
        most = shares.expected + unseen / self._sizes[0].sum()
        return shares._replace(expected=shares.found.clip(shares.expected, most))

    def _greatest(self, of_columns: Floats) -> Floats:
        """(features,)"""
        greatest = np.zeros(self._width)
        np.maximum.at(greatest, self._feature_of, of_columns)
        return greatest

    def _clearest(self, columns: Ints) -> tuple[int, int]:
        """The row and column of the test to report: one of a single group only if it must be."""
        strength = self._strength[:, columns]
        if strength.max() < 1:
            return 0, int(columns[self._evidence[columns].argmax()])
        row = 0 if strength[0].max() >= 1 else int(strength.max(axis=1).argmax())
        return row, int(columns[strength[row].argmax()])

    def _described(self, feature: int) -> FeatureDrift:
        model, name = self._model, self._model.features[feature]
        columns = np.flatnonzero(self._feature_of == feature)
        if name in model.categories:
            columns = columns[GAP:]
        row, column = self._clearest(columns)
        value = None
        change: Change
        if column >= 3 * self._width:
            value = model.categories[name][column - columns[1]]
            change, what = "values", f"have the value {value!r}"
        elif column // self._width == GAP:
            unseen = " or an unseen value" if name in model.categories else ""
            change, what = "gaps", f"have a gap{unseen}"
        else:
            change = _direction(*self._effect[row, columns[[BELOW, ABOVE]]])
            side = "below" if column // self._width == BELOW else "above"
            what = f"lie {side} the usual range"

        cluster, where = None, ""
        if row:
            label = self._reference.groups.index(row - 1)
            cluster = model.classes[label] if model.classes else label
            where = f" of {'class' if model.classes else 'cluster'} {cluster}"
        share, expected = self._shares.found[row, column], self._shares.expected[row, column]
        return FeatureDrift(
            feature=name,
            drifted=bool(self.drifted[feature]),
            change=change,
            effect=abs(self._effect[row, column]),
            shift=None if name in model.categories else self._shift[feature],
            cluster=cluster,
            value=value,
            share=share,
            expected=expected,
            text=f"{name}: {share:.1%} of the rows{where} {what}, against {expected:.1%}.",
        )


def _direction(below: float, above: float) -> Change:
    """From the effects on the shares beyond the two ends of a range."""
    if below * above > 0 and 1 / ONE_SIDED < below / above < ONE_SIDED:
        return "wider" if above > 0 else "narrower"
    return "higher" if above >= below else "lower"
