"""The linear relations that hold among a cluster's members, each in as few terms as will do."""

import numpy as np

from core.description.figures import plain
from core.model import Relation
from core.numerics.arrays import Floats, Ints

MOST_RELATIONS = 4
"""Of one cluster: as many as one reads."""
MOST_TERMS = 8
"""A longer equation explains nothing."""
MOST_FEATURES = 100
"""The widest. The search takes the square of their number."""
ROWS_PER_TERM = 10
"""With fewer, some terms fit by chance."""
UNEXPLAINED = 0.1
"""A relation holds if it leaves at most this share of its target's variance."""
TERM_WORTH = 2.0
"""Each term must shrink the unexplained variance by this factor, on average."""
LEAST_NOVELTY = 0.2
"""The sine of the angle from the earlier relations, below which one only restates them."""
EXACT = 1e-12
"""The least share of variance that is left, so that an exact relation gains no more terms."""
ROUND_OFF = 1e-9
"""An error below this share of the terms is no error."""


def find_relations(
    members: Floats, features: list[str], longest: int = MOST_TERMS
) -> list[Relation]:
    """`members` are in the user's units. Forward selection, with every feature as a target.

    A relation that is best told in more than `longest` terms is left out.
    """
    centered = members - members.mean(axis=0)
    extent = np.abs(centered).max(axis=0)
    varying = np.flatnonzero((members != members[0]).any(axis=0))
    varying = varying[np.argsort(-extent[varying], kind="stable")[:MOST_FEATURES]]
    most_terms = min(MOST_TERMS, len(varying) - 1, len(members) // ROWS_PER_TERM)
    if most_terms < 1:
        return []
    unit_columns = centered[:, varying] / extent[varying]
    correlation = np.corrcoef(unit_columns, rowvar=False)
    if longest < most_terms and _select_terms(correlation, longest)[1].min() > UNEXPLAINED:
        return []
    chosen, unexplained = _select_terms(correlation, most_terms)

    cost = np.where(unexplained <= UNEXPLAINED, unexplained, np.inf)
    cost *= TERM_WORTH ** np.arange(most_terms)
    relations: list[Relation] = []
    stated = np.zeros((0, len(varying)))  # orthonormal: the normals of the relations so far
    for target in np.argsort(cost.min(axis=1), kind="stable"):
        if len(relations) == MOST_RELATIONS or np.isinf(cost[target].min()):
            break
        terms = chosen[target, : cost[target].argmin() + 1]
        design = unit_columns[:, terms]
        slopes = np.linalg.solve(design.T @ design, design.T @ unit_columns[:, target])
        normal = np.zeros(len(varying))
        normal[terms], normal[target] = slopes, -1
        novelty = (normal - stated.T @ (stated @ normal)) / np.linalg.norm(normal)
        if np.linalg.norm(novelty) < LEAST_NOVELTY:
            continue
        stated = np.vstack([stated, novelty / np.linalg.norm(novelty)])
        slopes *= extent[varying[target]] / extent[varying[terms]]
        relations.append(_state(members, features, varying[target], varying[terms], slopes))
    return [relation for relation in relations if len(relation.terms) <= longest]


def _select_terms(correlation: Floats, count: int) -> tuple[Ints, Floats]:
    """For each target, the features in the order taken and the variance left after each.

    It is a pivoted Cholesky factorisation for each target, all advancing together.
    """
    each = np.arange(len(correlation))
    shared, own = correlation.copy(), np.ones_like(correlation)  # both net of the terms taken
    factors = np.zeros((count, *correlation.shape))
    chosen, left = np.zeros((len(each), count), np.int64), np.zeros((len(each), count))
    for step in range(count):
        gain = np.where(own > 1e-9, shared**2 / np.maximum(own, 1e-9), -1)
        gain[each, each] = -2
        best = chosen[:, step] = gain.argmax(axis=1)
        usable = gain[each, best] >= 0
        column = correlation[best] - np.einsum("st,stj->tj", factors[:, each, best], factors)
        factors[step] = column * (usable / np.sqrt(np.maximum(own[each, best], 1e-9)))[:, None]
        shared -= factors[step] * factors[step, each, each][:, None]
        own -= factors[step] ** 2
        left[:, step] = np.maximum(own[each, each], EXACT)
    return chosen, left


def _state(
    members: Floats, features: list[str], target: int, terms: Ints, slopes: Floats
) -> Relation:
    """The relation as it is written, with its error measured on the members."""
    is_difference = np.count_nonzero(slopes > 0) == 1 and _are_units(slopes, 0.01)
    if len(terms) > 1 and is_difference:  # a = total − b reads better as total = a + b
        lead = int(slopes.argmax())
        target, terms = int(terms[lead]), np.where(slopes > 0, target, terms)
        slopes = np.where(slopes > 0, 1, -slopes) / slopes[lead]
    errors = members[:, target] - members[:, terms] @ slopes
    intercept, spread = float(errors.mean()), float(errors.std())
    # Enough digits that the text, taken literally, is about as good as the numbers.
    reach = np.abs(members[:, terms] * slopes).max() + abs(intercept)
    digits = int(np.clip(np.ceil(np.log10(reach / (spread or reach * EXACT))) + 1, 3, 8))
    if _are_units(slopes, spread / reach):  # a sum or a difference, whose columns were rounded
        slopes = np.sign(slopes)
        errors = members[:, target] - members[:, terms] @ slopes
        intercept, spread = float(errors.mean()), float(errors.std())
    if spread < ROUND_OFF * reach:
        spread = 0
    named = {features[term]: float(slope) for term, slope in zip(terms, slopes, strict=True)}
    summands = [(slope, f"{plain(abs(slope), digits)}·{name}") for name, slope in named.items()]
    if abs(intercept) > max(reach * 10.0**-digits, spread / 10):
        summands.append((intercept, plain(abs(intercept), digits)))
    right = " ".join(f"{'−' if x < 0 else '+'} {text.removeprefix('1·')}" for x, text in summands)
    right = right[2:] if right[0] == "+" else "−" + right[2:]
    return Relation(
        text=f"{features[target]} ≈ {right} ± {plain(spread, 2)}"
        if spread
        else f"{features[target]} = {right}",
        target=features[target],
        terms=named,
        intercept=intercept,
        spread=spread,
    )


def _are_units(slopes: Floats, tolerance: float) -> bool:
    return bool(np.abs(np.abs(slopes) - 1).max() <= tolerance)
