"""Clusters too rare to show in a search's sample, sought among the rows that fit nothing.

Most such rows are noise, or the tails of the clusters. A rare cluster differs from both in two
ways: its rows are each other's nearest neighbours, and the space around it is empty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.data.categories import Coding
from core.data.table import Table
from core.density.held_out import held_out_likelihood
from core.density.mixture import Mixture
from core.density.parts import fit_parts
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    dense,
    means_by_label,
    ranks_of,
    sizes_by_label,
    spaced_rows,
)
from core.numerics.dense_groups import dense_groups
from core.partition import Group, Partition, Shape, Smoothing
from core.pipeline.labelling import Fitted, Labelling
from core.progress import Progress

LEAST_ROWS = 20_000
"""Of a dataset. In a smaller one, a search's sample holds several rows of any cluster of 20."""
PAIRS_PER_ROW = 256
"""All pairs of atypical rows are compared. At so many a row, that costs less than labelling."""
MOST_ATYPICAL_ROWS = 20_000
"""However large the dataset: their pairs then take a second or two."""
MOST_ATYPICAL_VALUES = 1 << 21
"""Wide rows are fewer, since each pair costs more."""
NEIGHBOURS = 8
"""Enough for mutual links to hold a cluster together, and well below `LEAST_MEMBERS`."""
LEAST_MEMBERS = 20
"""Fewer rows say too little of their own spread."""
MOST_CANDIDATES = 20
"""Of islands, and again of peaks. Each is fitted five times."""
FOLDS = 4
"""As for the calibration, so that the smallest cluster is still fitted on 15 rows."""
SURROUNDINGS = 2.0
"""A cluster's surroundings reach this many times the spread of its members' log densities below
them: 4.7 deviations in two columns."""
MOST_INTRUDERS = 0.25
"""Other rows in the surroundings, for each member. A tail has many times more than it has rows."""
COMPARED_VALUES = 1 << 20
"""Of the rows that do fit, which stand for all of them in that count."""
ONE_PART = Smoothing(fineness=0)


class RareCluster(NamedTuple):
    density: Mixture
    least_log_density: float
    """Where its surroundings end."""

    def holds(self, points: Floats) -> Ints:
        """The positions of its rows among these."""
        return np.flatnonzero(self.density.log_likelihood(points)[0] >= self.least_log_density)


def atypical_rows_wanted(shape: Shape) -> int:
    """How many of the rows that fit nothing are searched. None of sparse rows."""
    if shape.sparse or shape.n_rows < LEAST_ROWS:
        return 0
    affordable = int(np.sqrt(PAIRS_PER_ROW * shape.n_rows))
    return min(affordable, MOST_ATYPICAL_ROWS, MOST_ATYPICAL_VALUES // shape.n_features)


def find_rare_clusters(
    fitted: Fitted, labelling: Labelling, rng: Generator, progress: Progress
) -> list[RareCluster]:
    """Those that lie wholly apart come first, by size."""
    atypical, table, n_rows = labelling.atypical, fitted.table, len(labelling.labels)
    if len(atypical.rows) < LEAST_MEMBERS:
        return []
    is_atypical = fitted.mixture_fit.rule.atypical(
        fitted.mixture_fit.labels, fitted.mixture_fit.log_density
    )
    usual = np.flatnonzero(~is_atypical)
    usual = usual[spaced_rows(len(usual), max(COMPARED_VALUES // atypical.points.shape[1], 1000))]
    ordinary = dense(table.complete)[usual]
    # What one of those rows counts for, where each atypical row in hand counts for one.
    weight = (n_rows - atypical.total) / max(len(usual), 1) * len(atypical.rows) / atypical.total

    found: list[RareCluster] = []
    is_taken = np.zeros(len(atypical.rows), dtype=np.bool_)
    numbers = table.coding.numbers(atypical.points)
    for members in dense_groups(numbers, NEIGHBOURS, LEAST_MEMBERS, MOST_CANDIDATES):
        progress(0, "searching the rows that fit nothing")
        if is_taken[members].any():
            continue
        cluster = _fit_one(atypical.points[members], table.coding, rng)
        near = cluster.holds(atypical.points)
        if len(near) > len(members):  # a group of neighbours may be only a part of its cluster
            members, cluster = near, _fit_one(atypical.points[near], table.coding, rng)
            near = cluster.holds(atypical.points)
        intruders = len(np.setdiff1d(near, members)) + weight * len(cluster.holds(ordinary))
        if intruders <= MOST_INTRUDERS * len(members) and not is_taken[near].any():
            found.append(cluster)
            is_taken[near] = True
    return found


def with_rare_clusters(
    fitted: Fitted, labelling: Labelling, clusters: list[RareCluster]
) -> tuple[Ints, Table, Partition]:
    """The rows to hold, their table and their partition, once these clusters are added."""
    old, mixture_fit, atypical = fitted.partition, fitted.mixture_fit, labelling.atypical
    stays = _stays(labelling, clusters)
    order, n_old = mixture_fit.order[stays], len(stays)

    def claim(points: Floats, labels: Ints) -> Ints:
        """In place: each new cluster takes those that it holds of the rows without a label."""
        for number, cluster in enumerate(clusters, start=n_old):
            left = np.flatnonzero(labels == OUTLIER)
            if len(left):
                labels[left[cluster.holds(points[left])]] = number
        return labels

    claimed = claim(atypical.points, np.full(len(atypical.rows), OUTLIER))
    added = np.flatnonzero((claimed != OUTLIER) & ~np.isin(atypical.rows, fitted.rows))
    rows, table = np.append(fitted.rows, atypical.rows[added]), fitted.table
    if len(added):
        table = table.with_rows(atypical.points[added])
    renumbering = ranks_of(stays, len(mixture_fit.order))
    labels = np.append(renumbering[mixture_fit.labels], np.full(len(added), OUTLIER))
    is_atypical = mixture_fit.rule.atypical(mixture_fit.labels, mixture_fit.log_density)
    unsure = np.append(np.flatnonzero(is_atypical), np.arange(len(fitted.rows), len(rows)))
    theirs = claim(dense(table.complete)[unsure], np.full(len(unsure), OUTLIER))
    labels[unsure] = np.where(theirs == OUTLIER, labels[unsure], theirs)

    new_sizes = np.bincount(claimed + 1)[1 + n_old :] * atypical.total / len(atypical.rows)
    sizes = np.append(labelling.statistics.sizes[stays], new_sizes)
    groups = [*(old.groups[position] for position in order), *[Group()] * len(clusters)]
    centers = means_by_label(table.numbers, labels, len(groups))
    ranks, assign = ranks_of(order, len(old.groups)), old.assign
    selection = old.selection
    if selection:
        reason = f"A second search, of the rows that fit nothing, found {len(clusters)} more."
        selection = selection.model_copy(update={"reasons": [*selection.reasons, reason]})
    partition = replace(
        old,
        labels=labels,
        groups=[
            replace(group, prior=size / sizes.sum(), position=center)
            for group, size, center in zip(groups, sizes, centers, strict=True)
        ],
        params=old.params.model_copy(update={"n_clusters": len(groups)}),
        warnings=old.warnings if n_old > 1 else [],  # a lone cluster's is that there are no more
        selection=selection,
        assign=(lambda block: claim(block, ranks[assign(block)])) if assign else None,
    )
    return rows, table, partition


def _stays(labelling: Labelling, clusters: list[RareCluster]) -> Ints:
    """The first search's clusters, less its rough glimpses of those that the second has found."""
    atypical, sizes = labelling.atypical, labelling.statistics.sizes[:-1]
    held = np.unique(np.concatenate([cluster.holds(atypical.points) for cluster in clusters]))
    lost = sizes_by_label(labelling.labels[atypical.rows[held]].astype(np.int64), len(sizes))
    return np.flatnonzero(2 * lost * atypical.total / len(atypical.rows) <= sizes)


def _fit_one(members: Floats, coding: Coding, rng: Generator) -> RareCluster:
    labels, folds = np.zeros(len(members), dtype=np.int64), np.arange(len(members)) % FOLDS
    unseen = held_out_likelihood(members, labels, folds, ONE_PART, coding, rng)[0]
    low, high = np.quantile(unseen, [0.1, 0.9])
    density = Mixture(fit_parts(members, labels, ONE_PART, rng, coding).likelihood(), np.ones(1))
    return RareCluster(density, float(low - SURROUNDINGS * (high - low)))
