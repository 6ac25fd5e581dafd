"""Which rows a fit holds in memory: all of a modest dataset, and a sample of a large one."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from core.numerics.arrays import Ints, sample_rows
from core.partition import Partition, Shape

MOST_WHOLE_VALUES = 1 << 24
"""A dataset of so many numbers, 134 MB, is held whole, with room for a few copies."""
MOST_WHOLE_ROWS = 1 << 21
"""And of so many rows, for each of which a fit keeps a dozen numbers."""
SAMPLED_VALUES = 1 << 23
"""Of a larger one. That is twice what any algorithm searches."""
LEAST_SAMPLED_ROWS = 12_000
"""However wide they are: 24 for each of the 500 clusters that may be asked for."""
MOST_SAMPLED_ROWS = 200_000
"""However narrow: a cluster of 0.1 % then has 200."""
LEAST_CLASS_ROWS = 200
"""Of a rare class, where it has them and there is room."""


def held_count(shape: Shape) -> int:
    """How many rows a fit holds."""
    if shape.n_values <= MOST_WHOLE_VALUES and shape.n_rows <= MOST_WHOLE_ROWS:
        return shape.n_rows
    affordable = SAMPLED_VALUES * shape.n_rows // max(shape.n_values, 1)
    return min(max(affordable, LEAST_SAMPLED_ROWS), MOST_SAMPLED_ROWS, shape.n_rows)


def sample_of_classes(truth: Ints, count: int, rng: Generator) -> Ints:
    """About `count` of the labelled rows, rising: each class's share, and more of a rare class."""
    sizes = np.bincount(truth + 1)
    least = max(min(LEAST_CLASS_ROWS, count // len(sizes)), 1)
    share = count / sizes[1:].sum()
    _, *members = np.split(np.argsort(truth, kind="stable"), np.cumsum(sizes)[:-1])
    picks = [sample_rows(len(rows), max(round(share * len(rows)), least), rng) for rows in members]
    return np.sort(np.concatenate([rows[pick] for rows, pick in zip(members, picks, strict=True)]))


def with_true_priors(partition: Partition, shape: Shape) -> Partition:
    """A classifier's partition of such a sample, with each class at its share of all the rows."""
    class_counts = shape.class_counts or {}
    total, sampled = sum(class_counts.values()), dict.fromkeys(class_counts, 0.0)
    for group in partition.groups:
        sampled[group.details["label"]] += group.prior or 0
    groups = []
    for group in partition.groups:
        label = group.details["label"]
        share_of_class = (group.prior or 0) / sampled[label]
        groups.append(replace(group, prior=share_of_class * class_counts[label] / total))
    warnings = list(partition.warnings)
    if unlabelled := shape.n_rows - total:
        warnings.append(f"{unlabelled} rows have no label: they are predicted, but in no cluster.")
    return replace(partition, groups=groups, warnings=warnings)
