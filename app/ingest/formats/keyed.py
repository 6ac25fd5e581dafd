"""A JSON object of objects, or of lists: whether its keys name columns or rows."""

import re
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from app.matching.columns import positions_by_name

_JUDGED_KEYS = 200
_CLEARLY_MORE = 4
_CHANCE_SPREAD = 0.15
"""In the logarithm of numbers' sizes: what columns of one scale may show."""
_FAR_MORE_LISTS = 10
"""Lists are columns by custom, so it takes this many for each of their items to make them rows."""


def are_keys_rows(document: dict[str, Any], wanted: Sequence[str]) -> bool:
    """A column has one type and one scale, and a table has more rows than columns, as a rule."""
    outer, members = list(document), list(document.values())
    are_objects = isinstance(members[0], dict)
    inner = list(dict.fromkeys(chain.from_iterable(members))) if are_objects else []
    if wanted and None not in positions_by_name(outer, wanted):
        return False
    if wanted and are_objects and None not in positions_by_name(inner, wanted):
        return True
    if are_objects and (_count_rows(inner) or _count_rows(outer)):
        return not _count_rows(inner)
    cells = [
        [member.get(key) for key in inner[:_JUDGED_KEYS]] if are_objects else member[:_JUDGED_KEYS]
        for member in islice(members, _JUDGED_KEYS)
    ]
    if len(set(map(len, cells))) > 1 or not cells[0]:
        return False
    across, down = _n_mixed(cells), _n_mixed(list(zip(*cells, strict=True)))
    if bool(across) != bool(down):
        return bool(across)
    if not are_objects:
        return len(outer) >= _FAR_MORE_LISTS * len(members[0])
    if _are_numbers(outer) != _are_numbers(inner):
        return _are_numbers(outer)
    between_outer, between_inner = _spread_of_scales(cells)
    smaller, larger = sorted((between_outer, between_inner))
    if larger > _CLEARLY_MORE * max(smaller, _CHANCE_SPREAD):
        return between_inner > between_outer
    return len(outer) > len(inner)


def _count_rows(keys: list[str]) -> bool:
    """As the default index of pandas does."""
    return keys == [str(row) for row in range(len(keys))]


def _are_numbers(keys: list[str]) -> bool:
    """Ids, years or dates."""
    return all(re.fullmatch("[0-9][-0-9:.TZ ]*", key) for key in keys)


def _n_mixed(lines: Sequence[Sequence[Any]]) -> int:
    """How many of them hold more than one type of value."""
    kinds = ({float if type(c) is int else type(c) for c in line} - {type(None)} for line in lines)
    return sum(len(each) > 1 for each in kinds)


def _spread_of_scales(cells: list[list[Any]]) -> tuple[float, float]:
    """How much the outer keys differ in the size of their numbers, and how much the inner do."""
    sizes = np.array([[_size(cell) for cell in line] for line in cells])
    return float(sizes.mean(axis=1).std()), float(sizes.mean(axis=0).std())


def _size(cell: Any) -> float:
    is_number = type(cell) in (int, float) and abs(cell) < 1e300
    return float(np.log1p(abs(float(cell)))) if is_number else 0.0
