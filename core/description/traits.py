"""The features and the values in which a cluster's members differ most from the other rows."""

import numpy as np

from core.description.context import Context
from core.model import CategoryTrait, Trait
from core.numerics.arrays import Floats, Ints, Points, dense, is_sparse, unit_rows

MOST_TRAITS = 8
"""Of one cluster: as many as one reads."""
LEAST_SHIFT = 0.25
"""Deviations between the two means, for a difference to matter."""
LEAST_NARROWING = 2.0
"""Or the ratio of the two deviations."""
STANDARD_ERRORS = 2.5
"""And for it to be more than chance."""
LEAST_OTHERS = 3
"""A stray row or two are nothing to be set apart from."""
LEAST_SHARE_GAIN = 0.15
"""Of a value's share among the members, over its share elsewhere."""
REDUNDANT_CORRELATION = 0.95
"""A correlation in the whole table, above which one feature restates another."""
ROUND_OFF = 1e-10
"""A figure below this share of its feature's size is 0."""


def numeric_traits(context: Context, number: int, rows: Ints) -> list[Trait]:
    """Means and spreads are over all the known cells. The median is of the table's `rows`."""
    counts, means, squares = (np.delete(each, number, axis=0) for each in context.totals)
    own_count, mean, own_squares = (each[number] for each in context.totals)
    their_count = counts.sum(axis=0)
    their_mean = (counts * means).sum(axis=0) / np.maximum(their_count, 1)
    their_squares = (squares + counts * (means - their_mean) ** 2).sum(axis=0)
    variance = own_squares / np.maximum(own_count, 1)
    their_variance = their_squares / np.maximum(their_count, 1)

    shift, points = mean - their_mean, context.table.observed
    pooled = variance + their_variance + shift**2
    error = np.sqrt(
        variance / np.maximum(own_count, 1) + their_variance / np.maximum(their_count, 1)
    )
    differs = np.abs(shift) > STANDARD_ERRORS * error
    if is_sparse(points):  # what the members hold says more than what they lack
        contrast = shift * np.sign(mean) / np.sqrt(pooled + (pooled.mean() or 1))
    else:  # the Bhattacharyya distance between two normal curves
        own, theirs = (v + 1e-3 * pooled + (pooled == 0) for v in (variance, their_variance))
        contrast = shift**2 / (4 * (own + theirs))
        contrast += np.log((own + theirs) / (2 * np.sqrt(own) * np.sqrt(theirs))) / 2
        differs &= np.abs(shift) >= LEAST_SHIFT * np.sqrt((own + theirs) / 2)
        narrowing = np.abs(np.log(own / theirs)) / 2
        chance = STANDARD_ERRORS / np.sqrt(2 * np.minimum(own_count, their_count).clip(1))
        differs |= context.is_spread & (narrowing >= np.maximum(np.log(LEAST_NARROWING), chance))

    offset, divisor = context.table.scaling.offset, context.table.scaling.divisor
    size = np.abs(offset / divisor) + np.abs(mean) + np.abs(their_mean)
    differs &= (own_count > 0) & (their_count >= LEAST_OTHERS) & (contrast > 0)
    differs &= np.sqrt(pooled) > 1e-5 * ROUND_OFF * size
    differs[context.table.coding.columns] = False

    def trait(j: int) -> Trait:
        def cleaned(value: Floats | float) -> float:
            return 0.0 if abs(value) < ROUND_OFF * divisor[j] * np.sqrt(pooled[j]) else float(value)

        column = points[rows, j] if isinstance(points, np.ndarray) else dense(members[:, [j]])
        return Trait(
            feature=context.features[j],
            mean=cleaned(mean[j] * divisor[j] + offset[j]),
            spread=cleaned(np.sqrt(variance[j]) * divisor[j]),
            mean_elsewhere=cleaned(their_mean[j] * divisor[j] + offset[j]),
            spread_elsewhere=cleaned(np.sqrt(their_variance[j]) * divisor[j]),
            median=cleaned(_median(column) * divisor[j] + offset[j]),
        )

    members = points[rows] if is_sparse(points) else points
    ranked = np.argsort(-contrast, kind="stable")
    leading = ranked[differs[ranked]][: 4 * MOST_TRAITS]
    return [trait(j) for j in _redundant_last(context.sample, leading)[:MOST_TRAITS]]


def _median(values: Floats) -> float:
    """Of those that are known. For a few values, `np.nanmedian` takes twenty times as long."""
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return np.nan
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2


def _redundant_last(sample: Points, features: Ints) -> list[int]:
    """Area, perimeter and diameter say one thing: those that restate an earlier one go last."""
    sample = dense(sample[:, features])
    columns = unit_rows((sample - sample.mean(axis=0)).T)
    alike, first = np.abs(columns @ columns.T) > REDUNDANT_CORRELATION, list[int]()
    for position in range(len(features)):
        if not alike[position, first].any():
            first.append(position)
    return [*features[first].tolist(), *np.delete(features, first).tolist()]


def category_traits(context: Context, number: int) -> list[CategoryTrait]:
    """Of each column, the value whose share most exceeds its share elsewhere."""
    traits = []
    for name, values, counts in context.tallies:
        own, theirs = counts[number], counts.sum(axis=0) - counts[number]
        if not (own.any() and theirs.any()):
            continue
        gains = own / own.sum() - theirs / theirs.sum()
        best = int(gains.argmax())
        overall = (own[best] + theirs[best]) / counts.sum()
        error = np.sqrt(overall * (1 - overall) * (1 / own.sum() + 1 / theirs.sum()))
        if gains[best] >= max(LEAST_SHARE_GAIN, STANDARD_ERRORS * error):
            share, elsewhere = own[best] / own.sum(), theirs[best] / theirs.sum()
            traits.append(
                CategoryTrait(
                    feature=name, value=values[best], share=share, share_elsewhere=elsewhere
                )
            )
    return sorted(traits, key=lambda each: each.share_elsewhere - each.share)[:MOST_TRAITS]
