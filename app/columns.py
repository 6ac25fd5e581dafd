"""Finds a model's features among the columns of other data."""

import re
from collections.abc import Sequence


def positions_by_name(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Where each of `wanted` is among `names`. Case is ignored, unless it tells two names apart."""
    exact = {name: position for position, name in enumerate(names)}
    folded = {name.casefold(): position for position, name in enumerate(names)}
    if len(folded) < len(names) or len({name.casefold() for name in wanted}) < len(wanted):
        folded = {}
    return [exact.get(name, folded.get(name.casefold())) for name in wanted]


def are_placeholders(names: Sequence[str]) -> bool:
    """Whether these are the names that columns get in a file that gives them none."""
    return all(re.fullmatch(r"x\d+", name) for name in names)


def positions_in_dataset(
    names: Sequence[str], wanted: Sequence[str], *, sparse: bool
) -> list[int | None]:
    """By name; but in order, if the widths agree and one side had no names to go by.

    A sparse file just leaves out the columns that it never uses. They get the position
    `len(names)`, for the caller to fill with zeros.
    """
    positions = positions_by_name(names, wanted)
    unnamed = are_placeholders(names), are_placeholders(wanted)
    if None in positions and any(unnamed) and len(names) == len(wanted):
        return list(range(len(wanted)))
    if sparse and all(unnamed):
        return [len(names) if position is None else position for position in positions]
    return positions
