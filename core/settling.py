"""From a partition to the density that serves it, and to the labels that the model reports."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.arrays import (
    OUTLIER,
    Floats,
    Ints,
    Mask,
    Points,
    ranked_by_size,
    rows_by_label,
    spaced_rows,
)
from core.categories import Coding
from core.density.calibration import best_temperature, calibrate, typicality
from core.density.held_out import held_out_likelihood, stratified_folds
from core.density.mixture import Mixture, class_positions
from core.density.partition import Densities, fit_densities, priors_of
from core.density.parts import FREEDOM, Parts, fit_parts
from core.model import Calibration, DensityParams
from core.partition import Group, Partition, Smoothing
from core.progress import Progress, held, portion
from core.table import Table

FITTED_ROWS = 6000
"""Parts and the calibration rest on about this many, each cluster having its share."""
LEAST_FITTED_MEMBERS = 200
"""However small its share, the parts of a cluster get this many of its rows."""
FOLDS = 4
LEAST_GAIN = 0.1
"""Nats a row, for more parts to be worth having. Tracing the edge that a cut between two normal
groups leaves gains less."""
SEAM_TEMPERATURE = 1.5
"""The least for a clustering in several parts. They trace the cut between clusters as an edge,
and so hide that the groups overlap: on normal groups, 1.5 to 2 restores the true posteriors."""
WILD_DISTANCE = 6
"""A row that is this many times as far from every part as is usual belongs to no cluster."""


class Outcome(NamedTuple):
    """A partition with its clusters numbered by falling size."""

    order: Ints
    """(k,): the group that each cluster was."""
    labels: Ints
    predicted: Ints
    densities: Densities
    parts: Parts | None
    calibration: Calibration


class _Served(NamedTuple):
    mixture: Mixture
    calibration: Calibration
    densities: Densities | None = None
    parts: Parts | None = None


def settle(
    table: Table,
    partition: Partition,
    params: DensityParams,
    classes: list[str] | None,
    rng: Generator,
    progress: Progress,
) -> Outcome:
    """A cluster to which the density gives no row is dropped, and the rest are fitted again."""
    order, labels = ranked_by_size(partition.labels, len(partition.groups))
    while True:
        groups = [partition.groups[position] for position in order]
        served = _fit(table, labels, groups, partition, params, classes, rng, held(progress, 0))
        predicted, log_density = served.mixture.assign(table.observed, portion(progress, 0.3, 0.8))
        if classes or not (partition.defers_to_density or table.has_gaps):
            break
        if served.parts:
            outside = _are_wild(log_density, predicted, table.complete.shape[1])
        else:
            untypical = typicality(log_density, served.calibration) < params.outlier_rate
            outside = untypical & (labels == OUTLIER) & (not partition.smoothings)
        final = np.where(outside | table.blank_rows(), OUTLIER, predicted)
        if not partition.defers_to_density:  # the algorithm saw stand-ins for these rows' gaps
            final = np.where(table.rows_with_gaps(), final, labels)
        kept, final = ranked_by_size(final if final.max() > OUTLIER else predicted, len(order))
        renumber = np.full(len(order) + 1, OUTLIER)  # the last is where OUTLIER looks
        renumber[kept] = np.arange(len(kept))
        all_kept, order, labels = len(kept) == len(order), order[kept], renumber[labels]
        if all_kept:
            served, labels, predicted = _reordered(served, kept), final, renumber[predicted]
            predicted[table.blank_rows()] = served.mixture.priors.argmax()  # ties go to the first
            break
    densities = served.densities
    if densities is None:  # each cluster is still described as one manifold
        groups = [partition.groups[position] for position in order]
        densities = fit_densities(table.numbers, labels, groups, params, portion(progress, 0.8, 1))
    densities = densities._replace(priors=served.mixture.priors)
    return Outcome(order, labels, predicted, densities, served.parts, served.calibration)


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
        least = SEAM_TEMPERATURE if parts and max(map(len, parts.clusters)) > 1 else 1
        temperature = max(best_temperature(mixture.log_joint(unseen), members), least)
    log_density = mixture.weigh(unseen).log_density
    if parts:
        log_density = log_density[~_are_wild(log_density, members, table.complete.shape[1])]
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


def _are_wild(log_density: Floats, predicted: Ints, width: int) -> Mask:
    """Far out, a Student t falls as the distance to the power of its freedom plus the width."""
    usual = np.zeros(predicted.max() + 1)
    for label in np.unique(predicted):
        usual[label] = np.median(log_density[predicted == label])
    return np.asarray(log_density < usual[predicted] - (FREEDOM + width) * np.log(WILD_DISTANCE))


def _reordered(served: _Served, order: Ints) -> _Served:
    """All but its mixture's likelihood, which is not used again."""
    mixture, calibration, densities, parts = served
    return _Served(
        replace(mixture, priors=mixture.priors[order]),
        calibration,
        densities.take(order) if densities else None,
        parts._replace(clusters=[parts.clusters[k] for k in order]) if parts else None,
    )
