"""A cluster in a sentence or three: first what sets it apart, and then its shape."""

import math

from core.density.manifold import Manifold
from core.description.figures import digits_to_show, percent, plain
from core.description.traits import LEAST_NARROWING
from core.model import CategoryTrait, Explanation, Range, Trait

NAMED = 3
NAMED_VALUES = 2
"""Features, and categories' values, that a summary names: what fits in a sentence."""
SKEWED = 0.25
"""A median this far from the mean, as a share of the trait's difference, is given beside it."""


def summarise(size: int, manifold: Manifold, explanation: Explanation) -> str:
    rows = f"{size:,} row{'s' * (size != 1)}"
    if ranges := explanation.ranges:
        more = len(ranges[NAMED:])
        phrases = [
            *map(_range, ranges[:NAMED]),
            *[f"{more} more range{'s' * (more > 1)}"] * (more > 0),
        ]
    else:
        phrases = list(map(_trait, explanation.traits[:NAMED]))
    sentences = [f"{rows} with {_listed(phrases)}" if phrases else rows]
    sentences += map(_value, explanation.categories[:NAMED_VALUES])
    if explanation.relations:
        sentences.append(f"They lie {_shape(manifold)}, where {explanation.relations[0].text}")
    elif len(sentences) == 1 and not phrases:
        sentences = [f"{rows} {_shape(manifold)}"]
    return " ".join(f"{sentence}." for sentence in sentences)


def _trait(trait: Trait) -> str:
    shift = trait.mean - trait.mean_elsewhere
    narrower, wider = sorted([trait.spread, trait.spread_elsewhere])
    if wider >= LEAST_NARROWING * narrower and abs(shift) < wider / 2:
        kind = "steady" if trait.spread < trait.spread_elsewhere else "widely varying"
        mean = plain(trait.mean, digits_to_show(trait.spread, trait.mean))
        spreads = f"± {plain(trait.spread, 2)}, against ± {plain(trait.spread_elsewhere, 2)}"
        return f"{kind} {trait.feature} ({mean} {spreads})"
    largest = max(abs(trait.mean), abs(trait.mean_elsewhere))
    digits = digits_to_show(shift, largest)
    decimals = max(digits - 1 - math.floor(math.log10(largest or 1)), 0)

    def figure(value: float) -> str:
        return plain(round(value, decimals), digits)

    own, elsewhere = figure(trait.mean), figure(trait.mean_elsewhere)
    if trait.median is not None and abs(trait.median - trait.mean) > SKEWED * abs(shift):
        own = f"mean {own}, median {figure(trait.median)}"
    return f"{'high' if shift > 0 else 'low'} {trait.feature} ({own}, against {elsewhere})"


def _range(bounds: Range) -> str:
    digits = digits_to_show(bounds.high - bounds.low, bounds.low, bounds.high) + 1
    return f"{bounds.feature} from {plain(bounds.low, digits)} to {plain(bounds.high, digits)}"


def _value(trait: CategoryTrait) -> str:
    shares = f"{percent(trait.share)} {trait.value}, against {percent(trait.share_elsewhere)}"
    return f"By {trait.feature}, {shares} elsewhere"


def _shape(manifold: Manifold) -> str:
    rank, width = manifold.basis.shape
    if manifold.kind == "full-dimensional":
        return "spread in every direction"
    if manifold.kind == "axis-parallel":
        return "along the axes"
    names = {0: "around a point", 1: "along a line", 2: "on a plane"}
    return names.get(rank, f"on a manifold of {rank} dimensions in {width}")


def _listed(phrases: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))
