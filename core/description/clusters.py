"""Each fitted cluster as its document, explained in the user's column names and units."""

from typing import Any, NamedTuple

import numpy as np

from core.arrays import Floats, Ints, Points, column_moments, dense, is_sparse, spaced_rows
from core.density.cluster import FittedCluster
from core.description.relations import find_relations
from core.model import Cluster, Explanation, Range, Scaling, Trait, TypicalRow
from core.partition import Group
from core.scaling import to_units

MOST_TRAITS = 8
TOP_FEATURES = 10
TYPICAL_ROWS = 3
EXAMINED_ROWS = 1000
NAMED_IN_SUMMARY = 3


class Setting(NamedTuple):
    """What all the clusters of a model share."""

    points: Points
    """In scaled space."""
    labels: Ints
    scaling: Scaling
    features: list[str]


def describe_cluster(
    setting: Setting, number: int, group: Group, fitted: FittedCluster, prior: float, center: Floats
) -> Cluster:
    points, labels, scaling, features = setting
    manifold = fitted.manifold
    members = points[fitted.rows[spaced_rows(len(fitted.rows), EXAMINED_ROWS)]]
    details = _details_in_units(group, members, setting)
    size = int(np.count_nonzero(labels == number))

    others = spaced_rows(len(labels), EXAMINED_ROWS)
    others = others[labels[others] != number]
    traits = _traits(members, points[others], setting) if len(others) else []
    relations = []
    if manifold.kind == "manifold" and len(manifold.basis) and not is_sparse(members):
        relations = find_relations(to_units(members, scaling), features)
    ranges = [
        Range(feature=features[feature], low=low, high=high)
        for feature, (low, high) in zip(
            details.get("dimensions", []), details.get("bounds", []), strict=True
        )
    ]
    typical = fitted.rows[np.argsort(-fitted.log_likelihood, kind="stable")]
    typical = typical[labels[typical] == number][:TYPICAL_ROWS]
    explanation = Explanation(
        summary="",
        relations=relations,
        ranges=ranges,
        traits=traits,
        typical_rows=[TypicalRow(row=row) for row in typical.tolist()],
    )
    explanation.summary = _summary(size, fitted, explanation)
    return Cluster(
        id=number,
        size=size,
        prior=prior,
        center=to_units(center, scaling),
        kind=manifold.kind,
        dimension=len(manifold.basis),
        basis=manifold.basis,
        spectrum=manifold.spectrum,
        density=fitted.density,
        explanation=explanation,
        **details,
    )


def mean_squared_residue(table: Floats) -> float:
    """Of a bicluster: 0 when its rows differ only by constants (Domeniconi et al., 2007, eq. 1)."""
    residue = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    return float(np.mean(residue**2))


def _details_in_units(group: Group, members: Points, setting: Setting) -> dict[str, Any]:
    details, offset, divisor = dict(group.details), setting.scaling.offset, setting.scaling.divisor
    if "bounds" in details:
        tight = details["dimensions"]
        details["bounds"] = details["bounds"] * divisor[tight, None] + offset[tight, None]
    if "weights" in details:
        weights = details["weights"]
        if is_sparse(members):  # the heaviest would be the terms that the cluster never uses
            weights = weights * members.mean(axis=0)
        top = np.argsort(-weights, kind="stable")[: min(TOP_FEATURES, (len(weights) + 1) // 2)]
        details["top_features"] = [setting.features[feature] for feature in top]
        table = dense(members[:, top]) * divisor[top]  # a column's offset leaves no residue
        details["mean_squared_residue"] = mean_squared_residue(table)
    return details


def _traits(members: Points, others: Points, setting: Setting) -> list[Trait]:
    """The features in which the members differ most from the other rows."""
    (mean, variance), (their_mean, their_variance) = map(column_moments, (members, others))
    pooled = variance + their_variance + (mean - their_mean) ** 2
    if is_sparse(members):  # what the members hold says more than what they lack
        contrast = (mean - their_mean) * np.sign(mean) / np.sqrt(pooled + (pooled.mean() or 1))
    else:  # the Bhattacharyya distance between two normal curves
        own, theirs = (v + 1e-3 * pooled + (pooled == 0) for v in (variance, their_variance))
        contrast = (mean - their_mean) ** 2 / (4 * (own + theirs))
        contrast += np.log((own + theirs) / (2 * np.sqrt(own) * np.sqrt(theirs))) / 2
    scaling, divisor = setting.scaling, setting.scaling.divisor
    mean, their_mean = to_units(mean, scaling), to_units(their_mean, scaling)
    return [
        Trait(
            feature=setting.features[j],
            mean=mean[j],
            spread=np.sqrt(variance[j]) * divisor[j],
            mean_elsewhere=their_mean[j],
            spread_elsewhere=np.sqrt(their_variance[j]) * divisor[j],
        )
        for j in np.argsort(-contrast, kind="stable")[:MOST_TRAITS]
        if contrast[j] > 1e-3
    ]


def _summary(size: int, fitted: FittedCluster, explanation: Explanation) -> str:
    rank, width = fitted.manifold.basis.shape
    rows = f"{size:,} row{'s' * (size != 1)}"
    if ranges := explanation.ranges:
        named = [f"{r.feature} from {r.low:.4g} to {r.high:.4g}" for r in ranges[:NAMED_IN_SUMMARY]]
        more = len(ranges) - len(named)
        return f"{rows} with {', '.join(named)}{f' and {more} more ranges' * (more > 0)}."
    if fitted.manifold.kind == "full-dimensional":
        shape = "spread in every direction"
    elif fitted.manifold.kind == "axis-parallel":
        shape = "along the axes"
    else:
        names = {0: "around a point", 1: "along a line", 2: "on a plane"}
        shape = names.get(rank, f"on a manifold of {rank} dimensions in {width}")
    if explanation.relations:
        return f"{rows} {shape}, where {explanation.relations[0].text}."
    traits = [
        f"{trait.feature} ({trait.mean:.3g} ± {trait.spread:.2g}; elsewhere "
        f"{trait.mean_elsewhere:.3g} ± {trait.spread_elsewhere:.2g})"
        for trait in explanation.traits[:NAMED_IN_SUMMARY]
    ]
    return f"{rows} {shape}{', set apart by ' * bool(traits)}{', '.join(traits)}."
