"""One category that was typed in several ways: `North`, `NORTH` and `north.`."""

from collections import defaultdict

import numpy as np

from app.matching.categories import loosened
from core.data.categories import UNKNOWN, Annotation
from core.numerics.arrays import Ints

_LONGEST_SYMBOL = 2
"""Letters. In symbols such as the genotypes `Aa` and `aa`, case carries meaning."""


def merged(column: Annotation, counts: Ints) -> tuple[Annotation, list[str]]:
    """The column with each value in its commonest spelling, and the spellings that went.

    `counts` has how many cells hold each of its values.
    """
    values = column.values
    alike: dict[str, list[int]] = defaultdict(list)
    for code, value in enumerate(values):
        alike[loosened(value)].append(code)
    groups = [codes for codes in alike.values() if len(codes) > 1]
    if not groups or any(_is_symbol(values[code]) for codes in groups for code in codes):
        return column, []
    targets = np.arange(len(values))
    for group in groups:
        targets[group] = group[counts[group].argmax()]
    kept, renumbered = np.unique(targets, return_inverse=True)
    codes = np.append(renumbered, UNKNOWN).astype(column.codes.dtype)[column.codes]
    gone = [value for code, value in enumerate(values) if targets[code] != code]
    return Annotation(column.name, [values[code] for code in kept], codes), gone


def _is_symbol(value: str) -> bool:
    is_short = len(value) <= _LONGEST_SYMBOL and value.lower() != "no"
    return is_short or value not in (
        value.lower(),
        value.upper(),
        value.title(),
        value.capitalize(),
    )
