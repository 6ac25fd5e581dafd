"""Each fitted cluster as its document, explained in the user's column names and units."""

from typing import Any

import numpy as np

from core.data.scaling import to_units
from core.density.cluster import FittedCluster
from core.description.context import Context
from core.description.relations import MOST_TERMS
from core.description.sentences import summarise
from core.description.traits import category_traits, numeric_traits
from core.model import Cluster, Explanation, Part, Range, TypicalRow
from core.numerics.arrays import NARROW, Floats, Ints, dense, is_sparse, spaced_rows
from core.partition import Group

TOP_FEATURES = 10
"""LAC's paper picks them by eye. Ten is as many as one reads."""
TYPICAL_ROWS = 3
"""Enough to see what they have in common."""
MOST_BENT_TERMS = 2
"""A longer relation in a cluster of several parts only traces the tangent of a curve, and in a
wide one is easily found by chance."""
EXAMINED_ROWS = 1000
"""Of a cluster, for LAC's residue."""


def describe_cluster(
    context: Context,
    number: int,
    group: Group,
    fitted: FittedCluster,
    prior: float,
    parts: list[Part] | None,
) -> Cluster:
    table, labels, manifold = context.table, context.labels, fitted.manifold
    rows, size = np.flatnonzero(labels == number), int(context.sizes[number])
    details = _details_in_units(group, rows, context)
    if "score" in details:  # SEPC's counts the members, of which it may have seen a sample
        details["score"] += np.log(size / len(rows))
    is_flat = manifold.kind == "manifold" and len(manifold.basis)
    is_bent = parts and (len(parts) > 1 or len(context.features) > NARROW)
    longest = MOST_BENT_TERMS if is_bent else MOST_TERMS
    relations = context.relations_among(rows, longest) if is_flat else []
    ranges = [
        Range(feature=context.features[feature], low=low, high=high)
        for feature, (low, high) in zip(
            details.get("dimensions", []), details.get("bounds", []), strict=True
        )
    ]
    typical = fitted.rows[np.lexsort((-fitted.log_likelihood, context.has_gaps[fitted.rows]))]
    typical = typical[labels[typical] == number][:TYPICAL_ROWS]
    explanation = Explanation(
        summary="",
        relations=relations,
        ranges=ranges,
        traits=numeric_traits(context, number, rows),
        categories=category_traits(context, number),
        typical_rows=[TypicalRow(row=row) for row in typical.tolist()],
    )
    explanation.summary = summarise(size, manifold, explanation)
    return Cluster(
        id=number,
        size=size,
        prior=prior,
        center=to_units(context.center(number), table.scaling),
        kind=manifold.kind,
        dimension=len(manifold.basis),
        basis=manifold.basis,
        spectrum=manifold.spectrum,
        density=fitted.density,
        parts=parts,
        explanation=explanation,
        **details,
    )


def mean_squared_residue(table: Floats) -> float:
    """Of a bicluster: 0 when its rows differ only by constants (Domeniconi et al., 2007, eq. 1)."""
    residue = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    return float(np.mean(residue**2))


def _details_in_units(group: Group, rows: Ints, context: Context) -> dict[str, Any]:
    details, scaling = dict(group.details), context.table.scaling
    offset, divisor = scaling.offset, scaling.divisor
    if "bounds" in details:
        tight = details["dimensions"]
        details["bounds"] = details["bounds"] * divisor[tight, None] + offset[tight, None]
    if "weights" in details:
        weights = details["weights"]
        members = context.table.numbers[rows[spaced_rows(len(rows), EXAMINED_ROWS)]]
        if is_sparse(members):  # the heaviest would be the terms that the cluster never uses
            weights = weights * members.mean(axis=0)
        top = np.argsort(-weights, kind="stable")[: min(TOP_FEATURES, (len(weights) + 1) // 2)]
        details["top_features"] = [context.features[feature] for feature in top]
        table = dense(members[:, top]) * divisor[top]  # a column's offset leaves no residue
        details["mean_squared_residue"] = mean_squared_residue(table)
    return details
