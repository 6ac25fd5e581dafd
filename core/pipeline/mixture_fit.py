"""From a partition to the density that serves it, and to the labels that the model reports."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.data.categories import Coding
from core.data.table import Table
from core.density.calibration import best_temperature, calibrate
from core.density.held_out import held_out_likelihood, stratified_folds
from core.density.mixture import Mixture, class_positions
from core.density.partition import Densities, fit_densities, priors_of
from core.density.parts import Parts, fit_parts
from core.model import Calibration, DensityParams
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    Points,
    ranked_by_size,
    ranks_of,
    rows_by_label,
    spaced_rows,
)
from core.partition import Group, Partition, Smoothing
from core.pipeline.label_rule import LabelRule, outlier_levels
from core.progress import Progress, pinned, portion

FITTED_ROWS = 6000
"""Parts and the calibration rest on about this many, each cluster having its share."""
LEAST_FITTED_MEMBERS = 200
"""However small its share, the parts of a cluster get this many of its rows."""
SHORTLISTED_ROWS = 2 * FITTED_ROWS
"""From so many, rows are scored against shortlists of parts. Most are then new to the parts."""
REACH_ROWS = 3000
"""Scored in full, to show how long a shortlist must be."""
FOLDS = 4
"""Each fit then sees three quarters of the rows, and all of them cost three whole fits."""
LEAST_GAIN = 0.1
"""Nats a row, for more parts to be worth having. Tracing the edge that a cut between two normal
groups leaves gains less."""
LEAST_TEMPERATURE = 1.5
"""The least for a clustering in several parts. They trace the cut between clusters as an edge,
and so hide that the groups overlap: on normal groups, 1.5 to 2 restores the true posteriors."""


class MixtureFit(NamedTuple):
    """A partition with its clusters numbered by falling size."""

    order: Ints
    """(k,): the group that each cluster was."""
    labels: Ints
    predicted: Ints
    log_density: Floats
    """These three are (n,), for the rows that the fit holds."""
    densities: Densities
    parts: Parts | None
    owners: Ints | None
    """(k,): each cluster's class, in a classifier."""
    rule: LabelRule
    reach: float | None
    """Of the mixture's shortlist."""

    def mixture(self) -> Mixture:
        likelihood = (self.parts or self.densities).likelihood()
        temperature = self.rule.calibration.temperature
        return Mixture(likelihood, self.densities.priors, self.owners, temperature, self.reach)

    def take(self, order: Ints) -> "MixtureFit":
        """With the clusters in this order."""
        ranks, parts, outlier_below = (
            ranks_of(order, len(order)),
            self.parts,
            self.rule.outlier_below,
        )
        return MixtureFit(
            self.order[order],
            ranks[self.labels],
            ranks[self.predicted] if self.owners is None else self.predicted,
            self.log_density,
            self.densities.take(order),
            parts._replace(clusters=[parts.clusters[k] for k in order]) if parts else None,
            None if self.owners is None else self.owners[order],
            replace(
                self.rule, outlier_below=None if outlier_below is None else outlier_below[order]
            ),
            self.reach,
        )


class _Served(NamedTuple):
    mixture: Mixture
    calibration: Calibration
    densities: Densities | None = None
    parts: Parts | None = None


def fit_mixture(
    table: Table,
    partition: Partition,
    params: DensityParams,
    classes: list[str] | None,
    rng: Generator,
    progress: Progress,
) -> MixtureFit:
    """A cluster to which the density gives no row is dropped, and the rest are fitted again."""
    order, labels = ranked_by_size(partition.labels, len(partition.groups))
    # Where parts were meant to serve, the algorithm has left out rows that it merely did not see.
    outlier_rate = 0 if partition.smoothings else params.outlier_rate
    by_size = np.arange(len(order))
    while True:
        groups = [partition.groups[position] for position in order]
        served = _fit(table, labels, groups, partition, params, classes, rng, pinned(progress, 0))
        mixture = served.mixture
        if len(labels) >= SHORTLISTED_ROWS:
            mixture = mixture.with_shortlist(table.complete[spaced_rows(len(labels), REACH_ROWS)])
        predicted, log_density = mixture.assign(table.observed, portion(progress, 0.3, 0.8))
        rule = LabelRule(served.calibration, outlier_rate, partition.defers_to_density)
        if served.parts and not classes:
            width = table.complete.shape[1]
            rule = replace(
                rule, outlier_below=outlier_levels(log_density, predicted, len(order), width)
            )
        if classes or not (partition.defers_to_density or table.has_gaps):
            break
        gaps, blanks = table.rows_with_gaps(), table.blank_rows()
        final = rule.labels(labels, predicted, log_density, gaps, blanks)
        final = final if final.max() > OUTLIER else predicted
        by_size, _ = ranked_by_size(final, len(order))
        if len(by_size) == len(order):
            labels = final
            break
        order, labels = order[by_size], ranks_of(by_size, len(order))[labels]

    densities = served.densities
    if densities is None:  # each cluster is still described as one manifold
        describing = portion(progress, 0.8, 1)
        densities = fit_densities(table.numbers, labels, groups, params, describing, serves=False)
    densities = densities._replace(priors=served.mixture.priors)
    parts, owners = served.parts, mixture.classes
    mixture_fit = MixtureFit(
        order, labels, predicted, log_density, densities, parts, owners, rule, mixture.reach
    )
    mixture_fit = mixture_fit.take(by_size)
    if not classes:
        mixture_fit.predicted[table.blank_rows()] = (
            mixture_fit.densities.priors.argmax()
        )  # as /classify
    return mixture_fit


def _fit(
    table: Table,
    labels: Ints,
    groups: list[Group],
    partition: Partition,
    params: DensityParams,
    classes: list[str] | None,
    rng: Generator,
    progress: Progress,
) -> _Served:
    progress(0, "fitting the density")
    priors, densities, parts = priors_of(groups, labels), None, None
    if partition.smoothings and params.method == "calibrated":
        rows = np.concatenate(_shares(rows_by_label(labels, len(groups)), LEAST_FITTED_MEMBERS))
        sample, members, coding = table.complete[rows], labels[rows], table.coding
        smoothing, unseen = _likeliest(sample, members, partition.smoothings, coding, rng)
        parts = fit_parts(sample, members, smoothing, rng, coding)
        mixture = Mixture(parts.likelihood(), priors)
    else:
        densities = fit_densities(table.numbers, labels, groups, params, progress)
        mixture = Mixture(densities.likelihood(), priors)
        members, unseen = _as_if_unseen(table.numbers, densities, mixture)
    if classes:
        owners = class_positions([group.details["label"] for group in groups], classes)
        mixture = replace(mixture, classes=owners)

    fair = _in_proportion(members, priors)
    members, unseen = members[fair], np.ascontiguousarray(unseen[:, fair])
    temperature = 1.0 if params.method == "paper" else partition.temperature
    if temperature is None:  # a clustering's own labels are sharper than the truth: never sharpen
        least = LEAST_TEMPERATURE if parts and max(map(len, parts.clusters)) > 1 else 1
        temperature = max(best_temperature(mixture.log_joint(unseen), members), least)
    log_density = mixture.weigh(unseen).log_density
    if parts:
        outlier_below = outlier_levels(log_density, members, len(groups), table.complete.shape[1])
        log_density = log_density[log_density >= outlier_below[members]]
    calibration = calibrate(log_density, temperature)
    return _Served(replace(mixture, temperature=temperature), calibration, densities, parts)


def _likeliest(
    points: Points, labels: Ints, smoothings: tuple[Smoothing, ...], coding: Coding, rng: Generator
) -> tuple[Smoothing, Floats]:
    """The first that foresees unseen members about best, and its log p(x | cluster), (k, n)."""
    folds, rows = stratified_folds(labels, FOLDS, rng), np.arange(len(labels))
    tried = [
        (each, held_out_likelihood(points, labels, folds, each, coding, rng)) for each in smoothings
    ]
    merits = np.array([unseen[labels, rows].mean() for _, unseen in tried])
    return tried[int(np.argmax(merits >= merits.max() - LEAST_GAIN))]


def _as_if_unseen(points: Points, densities: Densities, mixture: Mixture) -> tuple[Ints, Floats]:
    """Some rows' clusters, and their log p(x | cluster), (k, n), their own as a fresh point's."""
    clusters = densities.clusters
    picks = [
        spaced_rows(len(cluster.rows), int(np.ceil(prior * FITTED_ROWS)))
        for cluster, prior in zip(clusters, densities.priors, strict=True)
    ]
    pairs = list(zip(clusters, picks, strict=True))
    members = np.repeat(np.arange(len(picks)), list(map(len, picks)))
    unseen = mixture.log_likelihood(points[np.concatenate([c.rows[pick] for c, pick in pairs])])
    own = np.concatenate([cluster.log_likelihood[pick] for cluster, pick in pairs])
    unseen[members, np.arange(len(members))] = own
    return members, unseen


def _shares(members: list[Ints], least: int) -> list[Ints]:
    share = FITTED_ROWS / sum(map(len, members))
    return [rows[spaced_rows(len(rows), max(int(share * len(rows)), least))] for rows in members]


def _in_proportion(members: Ints, priors: Floats) -> Ints:
    """As many of these rows as leave each cluster no more than its prior's share."""
    groups = rows_by_label(members, len(priors))
    total = len(groups[priors.argmax()]) / priors.max()
    wanted = np.ceil(priors * total - 1e-6).astype(int)
    return np.concatenate([g[spaced_rows(len(g), n)] for g, n in zip(groups, wanted, strict=True)])
