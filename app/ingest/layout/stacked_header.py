"""Headers of several lines: names over types or questions, and groups over their members."""

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

_TYPE = re.compile(
    r"c|d|s|t|continuous|discrete|string|time|text|numeric|number|real|double|nominal|categorical"
    r"|(u?int|float)[0-9]*|integer|decimal|date|datetime|bool|boolean|str|object|num|chr|<[a-z]+>",
    re.IGNORECASE,
)
_ORANGE_TYPE = re.compile(r"|c|d|s|t|continuous|discrete|string|text|time|\S+( \S+)+")
_ORANGE_FLAG = re.compile(r"class|meta|ignore|weight|[cmiw]|\S+=\S*")
_ORANGE_NAME = re.compile(r"([cmi]?[CDST]|[CDST]?[cmi])#(.+)")
_NO_MEMBER = frozenset({"response", "open-ended response"})
"""What a survey export writes under a question that has no parts."""
_PLACEHOLDER = re.compile(r"Unnamed: [0-9]+(_level_[0-9]+)?")


class Declared(NamedTuple):
    """What a header in the style of Orange says about its columns."""

    names: list[str]
    n_lines: int
    label: int | None
    set_aside: frozenset[int]


def orange_header(lines: list[list[str]]) -> Declared | None:
    """Names, types and flags on three lines, or as in `cD#kind` on one. No line is blank."""
    names = lines[0]
    marked = [_ORANGE_NAME.fullmatch(name) for name in names]
    if 2 * sum(map(bool, marked)) > len(names):
        marks = [set(found[1]) if found else set() for found in marked]
        bare = [found[2] if found else name for found, name in zip(marked, names, strict=True)]
        return _declared(bare, 1, marks)
    if len(lines) < 3 or not _are_orange_types(lines[1]):
        return None
    flags = [cell.split() for cell in lines[2]]
    has_flags = all(_ORANGE_FLAG.fullmatch(flag) for cell in flags for flag in cell)
    types = [cell if _TYPE.fullmatch(cell) else cell and "d" for cell in lines[1]]
    # With no flags, a few different letters are more likely names or units.
    if not has_flags and not ("continuous" in types or types.count("c") > 1):
        return None
    marks = [{kind[:1].upper()} for kind in types] + [set() for _ in names]
    for mark, cell in zip(marks, flags if has_flags else [], strict=False):
        mark.update(flag[0] for flag in cell if "=" not in flag)
    return _declared(names, 2 + has_flags, marks[: len(names)])


def _are_orange_types(cells: list[str]) -> bool:
    n_plain = sum(1 for cell in cells if _TYPE.fullmatch(cell))
    return all(map(_ORANGE_TYPE.fullmatch, cells)) and 2 * n_plain >= sum(map(bool, cells))


def _declared(names: list[str], n_lines: int, marks: list[set[str]]) -> Declared:
    label = next((j for j, mark in enumerate(marks) if "c" in mark), None)
    aside = frozenset(j for j, mark in enumerate(marks) if mark.intersection("DSTcmiw"))
    return Declared(names, n_lines, label, aside)


def describes(lower: list[str], upper: list[str]) -> bool:
    """Whether a line says more about the names above it, and holds none of its own."""
    if not are_names(upper):
        return False
    if not are_names(lower) or all(len(cell) > 1 and _TYPE.fullmatch(cell) for cell in lower):
        return True
    extra_words = sum(cell.count(" ") for cell in lower) - sum(cell.count(" ") for cell in upper)
    asks = any("?" in cell for cell in lower) and not any("?" in cell for cell in upper)
    return asks or extra_words >= 2 * len(lower)


def are_names(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def joined_names(upper: list[str], lower: list[str]) -> list[str] | None:
    """A name for each column from two lines, if neither has them all and together they do.

    A name in the upper line reaches over the blanks to its right, as a merged cell does.
    """
    width = max(len(upper), len(lower))
    upper, lower = ([*map(_spelt, line), *[""] * (width - len(line))] for line in (upper, lower))
    used = [j for j in range(width) if upper[j] or lower[j]]
    lower = ["" if cell.lower() in _NO_MEMBER else cell for cell in lower]
    if any(are_names([line[j] for j in used]) for line in (upper, lower)):
        return None
    members = [cell for cell in lower if cell]
    if are_names(members):
        names = [member or group for group, member in zip(upper, lower, strict=True)]
        if sum(map(bool, upper)) > 1 and are_names([names[j] for j in used]):
            return names
    groups: Iterator[str] = accumulate(upper, lambda before, cell: cell or before)
    names = [
        f"{group} {member}".strip() if member else own
        for group, own, member in zip(groups, upper, lower, strict=True)
    ]
    return names if sum(map(bool, upper)) > 1 and are_names([names[j] for j in used]) else None


def _spelt(cell: str) -> str:
    return "" if _PLACEHOLDER.fullmatch(cell) else cell
