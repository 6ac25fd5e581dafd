"""Whether the pieces of a model fit together, so that an imported one cannot fail when served."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from core.numerics.arrays import LARGEST_VALUE, Floats

if TYPE_CHECKING:
    from core.model import Calibration, Cluster, Lineage, Merge, Model, Reference


def check_model(model: Model) -> None:
    """Raise ValueError at the first piece that does not."""
    width = len(model.features)
    _require(model.scaling.offset.shape == (width,), "scaling.offset needs one number a feature")
    _require(
        model.scaling.divisor.shape == (width,) and bool((model.scaling.divisor > 0).all()),
        "scaling.divisor needs one positive number a feature",
    )
    for position, cluster in enumerate(model.clusters):
        _require(cluster.id == position, "clusters must be numbered in order from 0")
        _check_cluster(cluster, width)
    if model.classes is not None:
        _require(
            sorted(model.classes) == sorted({str(cluster.label) for cluster in model.clusters}),
            "classes must be the clusters' labels, each once",
        )
    validation = model.metrics.cross_validation
    if validation and validation.roc:
        classes = model.classes or []
        _require(
            len(classes) == 2 and validation.roc.positive_class in classes,
            "an ROC curve needs two classes, with positive_class among them",
        )
    _require(
        model.projection.points.shape == (len(model.projection.labels), 2)
        and all(-1 <= label < len(model.clusters) for label in model.projection.labels),
        "projection needs two coordinates and a cluster id for each point",
    )
    _check_parts(model)
    if model.calibration:
        _check_calibration(model.calibration)
    if model.reference:
        _check_reference(model.reference, model)
    if model.selection:
        _check_merges(model.selection.merges, len(model.clusters))
    if model.lineage:
        _check_lineage(model.lineage, len(model.clusters))


def _check_cluster(cluster: Cluster, width: int) -> None:
    name, density, rank = f"cluster {cluster.id}", cluster.density, cluster.dimension
    if not cluster.basis.size:
        cluster.basis = cluster.basis.reshape(0, width)
    vectors = [cluster.center, density.origin, density.residual_scale, cluster.weights]
    _require(
        all(vector is None or vector.shape == (width,) for vector in vectors),
        f"{name} has a vector without one number a feature",
    )
    _require(bool(np.abs(density.origin).max() <= LARGEST_VALUE), f"{name} lies too far out")
    _require(
        _is_orthonormal(cluster.basis, rank, width),
        f"{name} needs a basis of `dimension` orthonormal rows",
    )
    _require(
        len(density.marginals) == rank and (density.distance is None) == (rank == width),
        f"{name} needs a histogram for each row of its basis, and one for the distance",
    )
    _require(
        min(width - rank, 1) <= density.codimension <= width - rank,
        f"{name} needs a codimension between 1 and the features that its basis leaves",
    )
    if density.residual_scale is not None:
        on_manifold = np.abs(cluster.basis).sum(axis=0)
        _require(
            np.array_equal(on_manifold, density.residual_scale < 1 / LARGEST_VALUE)
            and bool((cluster.basis >= 0).all()),
            f"{name} needs axes for a basis, and a residual_scale that is positive off them",
        )
    positions = cluster.dimensions or []
    _require(
        all(position < width for position in positions)
        and (cluster.bounds is None or cluster.bounds.size == 2 * len(positions)),
        f"{name} needs `dimensions` among the features, with a pair of bounds for each",
    )


def _check_parts(model: Model) -> None:
    space, width = model.part_space, len(model.features)
    _require(
        all((cluster.parts is None) == (space is None) for cluster in model.clusters),
        "with a part_space every cluster needs parts, and without one none",
    )
    _require(
        set(model.categories) <= set(model.features)
        and all(0 < len(set(values)) == len(values) for values in model.categories.values())
        and not (model.categories and (space is None or space.terms)),
        "categories need features of the model, distinct values, and dense parts",
    )
    if space is None:
        return
    levels = [len(model.categories[name]) for name in model.features if name in model.categories]
    _require(
        space.noise.shape == (width,) and _are_moderate_scales(space.noise),
        "part_space.noise needs one positive number a feature",
    )
    _require(
        space.terms is None
        or (space.terms.rarity.shape == (width,) and _are_moderate_scales(space.terms.rarity)),
        "part_space.terms.rarity needs one positive number a feature",
    )
    for cluster in model.clusters:
        parts = cluster.parts or []
        total = sum(part.weight for part in parts)
        _require(
            abs(total - 1) < 1e-6, f"the weights of cluster {cluster.id}'s parts must sum to 1"
        )
        for part in parts:
            if not part.basis.size:
                part.basis = part.basis.reshape(0, width)
            _require(
                part.origin.shape == (width,)
                and bool(np.abs(part.origin).max() <= LARGEST_VALUE)
                and _is_orthonormal(part.basis, len(part.variances), width)
                and bool((part.variances >= 1).all()),
                f"a part of cluster {cluster.id} needs an origin, orthonormal rows for a basis, "
                "and a variance of at least 1 for each",
            )
            _require(
                list(map(len, part.chances)) == levels
                and all(each.min() > 0 and abs(each.sum() - 1) < 1e-6 for each in part.chances),
                f"a part of cluster {cluster.id} needs a positive chance for each category's value",
            )


def _check_calibration(calibration: Calibration) -> None:
    levels, shares = calibration.log_densities, calibration.typicalities
    _require(
        0 < len(levels) == len(shares)
        and bool(np.abs(levels).max() <= LARGEST_VALUE)
        and bool((np.diff(levels) > 0).all() and (np.diff(np.r_[0, shares, 1]) >= 0).all()),
        "calibration needs rising log_densities, and a rising share for each",
    )


def _check_reference(reference: Reference, model: Model) -> None:
    width, n_groups, n_rows = len(model.features), len(reference.low), sum(reference.sizes)
    n_values = sum(map(len, model.categories.values()))
    _require(
        len(reference.sizes) == len(reference.groups) == len(model.classes or model.clusters)
        and 0 < n_rows <= model.n_rows
        and max(reference.groups) < n_groups <= len(reference.groups),
        "reference needs a size and a group for each label, and no more rows than the model",
    )
    _require(
        reference.low.shape == reference.high.shape == reference.mean.shape == (n_groups, width)
        and bool((reference.low <= reference.high).all())
        and reference.deviation.shape == (width,)
        and bool((reference.deviation > 0).all()),
        "reference needs a range and a mean for each group and feature, and positive deviations",
    )
    _require(
        reference.counts.shape == (n_groups, 3 * width + n_values)
        and 0 <= float(reference.counts.min()) <= float(reference.counts.max()) <= n_rows,
        "reference needs, for each group, three counts of its rows a feature and one a value",
    )


def _check_merges(merges: list[Merge], n_clusters: int) -> None:
    left = set(range(n_clusters))
    for merge in merges:
        _require(
            merge.kept < merge.joining and {merge.kept, merge.joining} <= left,
            "each merge needs two clusters that have joined no other, the lower id being kept",
        )
        left.remove(merge.joining)


def _check_lineage(lineage: Lineage, n_clusters: int) -> None:
    for change in lineage.changes:
        _require(
            len(change.names) == len(change.before)
            and all(cluster < n_clusters for cluster in change.after),
            "each change needs a name or null for each of `before`, and clusters of the model",
        )


def _is_orthonormal(basis: Floats, rank: int, width: int) -> bool:
    return (
        rank <= width
        and basis.shape == (rank, width)
        and bool((np.abs(basis) < 2).all())
        and np.allclose(basis @ basis.T, np.eye(rank), atol=1e-6)
    )


def _are_moderate_scales(scales: Floats) -> bool:
    return bool(((scales >= 1 / LARGEST_VALUE) & (scales <= LARGEST_VALUE)).all())


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
