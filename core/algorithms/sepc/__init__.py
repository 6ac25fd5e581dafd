"""SEPC: axis-parallel clusters by Monte Carlo trials (Olson and Lyons, 2010)."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field

from core.algorithms.sepc import boxes
from core.algorithms.sepc.trials import LARGEST_SET, Box, Trials, best_set_size
from core.data.resolution import variance_floors
from core.data.scaling import ScaleChoice
from core.errors import NoClustersError
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    Mask,
    sample_rows,
    sizes_by_label,
    spaced_rows,
)
from core.partition import Group, Params, Partition, Shape
from core.progress import Progress, pinned, portion, unobserved

SCORED_ROWS = 3000
"""Of those still unclustered, on which trials are scored."""
WIDTH_SHARE = 0.15
"""The default width, as a share of the typical feature's range: the paper's own setting."""
REFINED_BOXES = 6
"""The best of a search. If refining rejects them all, there are no more clusters."""
LEAST_ROWS = 10
"""Fewer members than this congregate by chance too often."""


class SepcParams(Params):
    width: float | None = Field(default=None, ge=1e-300, le=1e100)
    """w: how wide a cluster is where it is tight. In the data's units, unless `scale` is set."""
    alpha: float = Field(default=0.1, ge=1e-6, le=1)
    """α: the least share of the remaining rows that a cluster needs to be sure of being found."""
    beta: float = Field(default=0.25, ge=1e-6, le=0.999)
    """β: the share of its rows that a cluster must keep for one more dimension to be worth it."""
    epsilon: float = Field(default=0.01, ge=1e-300, lt=1)
    """ε: the accepted chance of missing an optimal cluster."""
    set_size: int | None = Field(default=None, ge=2, le=LARGEST_SET)
    """s: rows in a discriminating set. By default the number that needs the fewest trials."""
    min_dims: int | None = Field(default=None, ge=1)
    """The fewest dimensions of a cluster. By default 2, or 1 with under four features."""
    min_cluster_size: int | None = Field(default=None, ge=1)
    """In rows. By default 0.5 % of them, and at least 10 or a quarter."""
    max_clusters: int = Field(default=100, ge=1, le=500)
    """The search stops at this many."""
    overlapping: bool = False
    """Let a row belong to every cluster whose box holds it."""
    assign_outliers: bool = False
    """Give each leftover row to the nearest cluster."""
    refine: bool = True
    """Estimate each cluster's dimensions and spread from its members, and regrow it."""

    def check(self, shape: Shape) -> None:
        self.require_at_most("min_dims", shape.n_features, "the dataset has fewer features")
        self.require_at_most("min_cluster_size", shape.n_rows, "the dataset has fewer rows")

    def preferred_scale(self, shape: Shape) -> ScaleChoice:
        return "none" if self.width else "standard"

    def in_units_of(self, unit: float) -> Self:
        return self.model_copy(update={"width": self.width and self.width / unit})


class Find(NamedTuple):
    box: Box
    success_probability: float
    members: Ints
    """Some of the rows that it took."""


def fit(points: Floats, params: SepcParams, rng: Generator, progress: Progress) -> Partition:
    n_rows, n_features = points.shape
    sample = points[spaced_rows(n_rows, SCORED_ROWS)]
    extent = np.ptp(sample, axis=0)
    trials = Trials(
        params.width or _default_width(sample),
        params.alpha,
        params.beta,
        params.epsilon,
        params.min_dims or (1 if n_features < 4 else 2),
        params.set_size or best_set_size(params.alpha, params.beta, n_features),
    )
    min_size = params.min_cluster_size or max(n_rows // 200, min(LEAST_ROWS, n_rows // 4), 1)
    # A feature in which all the rows congregate would make a cluster of any leftovers.
    telling = np.flatnonzero(extent > trials.width)

    finds = _extract(points, telling, trials, params, min_size, rng, portion(progress, 0, 0.8))
    if not finds:
        raise NoClustersError(
            f"No {min_size} rows congregate in {trials.min_dims} or more features. Change width, "
            "lower min_dims, alpha or min_cluster_size, or use auto."
        )
    inside = boxes.contents(points, [find.box for find in finds], portion(progress, 0.8, 1))
    if params.overlapping:
        finds, inside = _without_intersections(finds, inside)
    found, held_by_each = [find.box for find in finds], inside.sum(axis=0)

    def own_box(block: Floats, inside: Mask) -> Ints:
        if params.refine:
            return boxes.likeliest_box(block, found, inside, extent, held_by_each)
        return boxes.first_box(inside)

    labels = own_box(points, inside)
    landmarks = boxes.landmarks_of(points, found, labels) if params.assign_outliers else None

    def with_leftovers(block: Floats, inside: Mask, labels: Ints) -> Ints:
        """In place, in `inside` too."""
        if landmarks:
            left = np.flatnonzero(labels == OUTLIER)
            labels[left] = boxes.nearest_box(block, left, found, landmarks)
            inside[left, labels[left]] = True
        return labels

    def contain(block: Floats) -> Mask:
        return boxes.contents(block, found, unobserved)

    def assign(block: Floats) -> Ints:
        inside = contain(block)
        return with_leftovers(block, inside, own_box(block, inside))

    labels = with_leftovers(points, inside, labels)
    sizes = inside.sum(axis=0) if params.overlapping else sizes_by_label(labels, len(found))
    groups = [_group(f, size, trials, n_features) for f, size in zip(finds, sizes, strict=True)]
    used = {name: getattr(trials, name) for name in ("width", "min_dims", "set_size")}
    return Partition(
        labels,
        groups,
        params.model_copy(update=used | {"min_cluster_size": min_size}),
        memberships=inside if params.overlapping else None,
        warnings=_warnings(finds, params),
        assign=assign,
        contain=contain if params.overlapping else None,
    )


def _extract(
    points: Floats,
    features: Ints,
    trials: Trials,
    params: SepcParams,
    min_size: int,
    rng: Generator,
    progress: Progress,
) -> list[Find]:
    """Take out the best cluster again and again, until none is good enough."""
    finds: list[Find] = []
    remaining = np.arange(len(points))
    floor = variance_floors(points).rounding[features]
    while len(features) and len(remaining) >= min_size and len(finds) < params.max_clusters:
        searching = pinned(progress, 1 - len(remaining) / len(points))
        sample = points[remaining[sample_rows(len(remaining), SCORED_ROWS, rng)]].take(features, 1)
        least = max(math.ceil(min_size * len(sample) / len(remaining)), min(LEAST_ROWS, min_size))
        core = min(least, LEAST_ROWS) if params.refine else least  # a box grows when refined
        offered, success = trials.search(sample, core, rng, searching)
        for trial_box in offered[:REFINED_BOXES]:
            box = trial_box
            if params.refine:
                regrown = boxes.regrow(sample, trial_box, trials.width, trials.beta, floor)
                if regrown is None or len(regrown.dimensions) < trials.min_dims:
                    continue
                box = regrown
            box = box._replace(dimensions=features[box.dimensions])
            taken = boxes.contents(points, [box], searching)[remaining, 0]
            if taken.sum() >= min_size:
                members = remaining[taken][spaced_rows(taken.sum(), boxes.EXAMINED_MEMBERS)]
                _add(finds, Find(box, success, members), points)
                remaining = remaining[~taken]
                break
        else:
            break
    return finds


def _add(finds: list[Find], new: Find, points: Floats) -> None:
    for position, find in enumerate(finds):
        if union := boxes.merged(find.box, new.box, (points[find.members], points[new.members])):
            finds[position] = find._replace(box=union)
            return
    finds.append(new)


def _without_intersections(finds: list[Find], inside: Mask) -> tuple[list[Find], Mask]:
    for position in reversed(range(len(finds))):
        if boxes.is_intersection(position, [find.box for find in finds], inside):
            finds, inside = finds[:position] + finds[position + 1 :], np.delete(inside, position, 1)
    return finds, inside


def _default_width(sample: Floats) -> float:
    for trimmed in (0.005, 0):
        ranges = np.ptp(np.quantile(sample, [trimmed, 1 - trimmed], axis=0), axis=0)
        if ranges.any():
            return WIDTH_SHARE * float(np.median(ranges[ranges > 0]))
    return 1.0


def _group(find: Find, size: int, trials: Trials, n_features: int) -> Group:
    dimensions, low, high = find.box
    return Group(
        axis_parallel=True,
        free_axes=np.setdiff1d(np.arange(n_features), dimensions),
        details={
            "dimensions": dimensions.tolist(),
            "bounds": np.column_stack([low, high]),
            "score": trials.score(max(size, 1), len(dimensions)),
            "success_probability": find.success_probability,
        },
    )


def _warnings(finds: list[Find], params: SepcParams) -> list[str]:
    reached = min(find.success_probability for find in finds)
    if reached >= 1 - params.epsilon - 1e-9:
        return []
    return [
        f"The trials were capped: the chance of finding an optimal cluster was {reached:.2g}, not "
        f"{1 - params.epsilon:.2g}. Raise alpha or lower beta."
    ]
