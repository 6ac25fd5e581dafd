"""Finds a model's features among the columns of other data: for /classify, /infer and scoring."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from app.quoting import counted, listing
from core.numerics.arrays import Points

Naming = Literal["given", "position", "index", "stated_index"]
"""Where the names of columns came from: the file gave them, or they were made from positions, or
from svmlight's indices, whose first (0 or 1) was either guessed or stated by `index_base`."""

_PLACEHOLDER = re.compile("x[0-9]{1,9}")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")


class MismatchError(ValueError):
    """Data whose columns are not the model's features."""


@dataclass(frozen=True)
class Features(Sequence[str]):
    """The names of a dataset's or a model's features, with what is on record about their file."""

    names: Sequence[str]
    naming: Naming | None = None
    """None for what was stored before this was recorded."""
    id_column: str | None = None
    left_out: Sequence[str] = ()
    """The file's columns that were neither features, nor its label, nor its row ids."""
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The values of each categorical feature."""

    @classmethod
    def of(cls, names: Sequence[str]) -> "Features":
        return names if isinstance(names, Features) else cls(names)

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, position: Any) -> Any:
        return self.names[position]


NO_FEATURES = Features(())


class Match(NamedTuple):
    positions: list[int] | None
    """Of each feature among the columns; None if they line up as they are. The position past the
    last column stands for one of zeros: an index that a sparse file never uses."""
    warnings: list[str]

    def apply(self, points: Points) -> Points:
        if self.positions is None:
            return points
        if isinstance(points, np.ndarray):
            return points.take(self.positions, axis=1)
        parts, (n_rows, width) = (points.data, points.indices, points.indptr), points.shape
        padded = type(points)(parts, shape=(n_rows, width + 1))
        return padded[:, np.array(self.positions)].sorted_indices()


def match_columns(data: Features, model: Features, *, sparse: bool) -> Match:
    """By name where both sides were given names, by index for svmlight, and otherwise in order."""
    if data.names == model.names:
        return Match(None, [])
    naming = data.naming or _likely_naming(data, sparse=sparse)
    may_be_named = data.naming is None and (model.naming or _likely_naming(model)) == "given"
    if naming == "given" or (may_be_named and set(model) <= set(data)):
        return _by_name(data, model)
    if naming == "position":
        return _by_position(data, model)
    return _by_index(data, model, stated=naming == "stated_index")


def check_width(what: str, width: int, model: Sequence[str]) -> None:
    """Values without names are the model's features in order, so there must be as many."""
    if width != len(model):
        raise MismatchError(
            f"{what} has {counted(width, 'value')}, but the model has "
            f"{counted(len(model), 'feature')}. Send {listing(model)} in that order, or name the "
            "columns."
        )


def positions_by_name(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Where each of `wanted` is among `names`. Case is ignored, unless it tells two names apart."""
    exact = {name: position for position, name in enumerate(names)}
    if exact.keys() >= set(wanted):
        return [exact[name] for name in wanted]
    folded, wanted_folded = by_folded_name(names), by_folded_name(wanted)
    alike = {wanted[at]: folded.get(name) for name, at in wanted_folded.items() if at is not None}
    return [exact.get(name, alike.get(name)) for name in wanted]


def unpadded(name: str) -> str:
    """Without invisible characters, and with single spaces between its words only."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", name)).split())


def by_folded_name(names: Sequence[str]) -> dict[str, int | None]:
    """Positions by unpadded name, without regard to case; None for a name that several share."""
    positions: dict[str, int | None] = {}
    for position, name in enumerate(names):
        folded = unpadded(name).casefold()
        positions[folded] = None if folded in positions else position
    return positions


def _likely_naming(names: Sequence[str], *, sparse: bool = False) -> Naming:
    if not all(map(_PLACEHOLDER.fullmatch, names)):
        return "given"
    if any(int(left[1:]) >= int(right[1:]) for left, right in pairwise(names)):
        return "given"
    return "index" if sparse else "position"


def _first_number(names: Sequence[str]) -> int | None:
    """0 for x0, x1, x2…; 1 for x1, x2, x3…; None for any other names."""
    for first in (0, 1):
        if all(name == f"x{number}" for number, name in enumerate(names, first)):
            return first
    return None


def _by_name(data: Features, model: Features) -> Match:
    positions = positions_by_name(data, model)
    found = [position for position in positions if position is not None]
    if len(found) == len(model):
        return _picked(found, data)
    # A header that shares only some names with the model means them, unless it merely counts.
    is_unnamed = (model.naming or _likely_naming(model)) != "given"
    if is_unnamed and (not found or _first_number(data) is not None):
        check_width("Each row", len(data), model)
        return Match(None, ["The model's features have no names, so columns were taken in order."])
    absent = [name for name, position in zip(model, positions, strict=True) if position is None]
    option = "category" if model.categories.keys() & absent else "feature"
    raise MismatchError(
        f"The data lacks {len(absent):,} of the model's {counted(len(model), 'feature')}: "
        f"{listing(absent)}. Its usable columns are {listing(data)}. Name the columns as in "
        f"the model's dataset; {option}_columns keeps a column that would be left out."
    )


def _by_position(data: Features, model: Features) -> Match:
    """Two files without a header, from each of which columns were set aside, share positions."""
    if (
        _first_number(data) != 0
        and (model.naming or _likely_naming(model)) == "position"
        and set(model) <= set(data)
    ):
        return _by_name(data, model)
    check_width("Each row", len(data), model)
    return Match(None, [])


def _by_index(data: Features, model: Features, *, stated: bool) -> Match:
    """An index means what it meant in the model's dataset, unless `index_base` says otherwise."""
    indices = [int(name[1:]) for name in data]
    is_numbered = _first_number(model) is not None
    if is_numbered and not stated:
        wanted = [int(name[1:]) for name in model]
    else:
        wanted = list(range(indices[0], indices[0] + len(model)))
    if indices[0] < wanted[0]:
        raise MismatchError(
            "The data has an index 0, but the model's features count from 1. "
            "Pass index_base=0 with the file if its first feature has index 0."
        )
    if indices[0] > wanted[0] and indices[-1] == len(model):
        raise MismatchError(
            f"The data's indices run up to {len(model):,} and none is 0, but the model's run from "
            f"0 to {len(model) - 1:,}. Pass index_base with the file: 1 if its first feature has "
            "index 1, and 0 if its indices are the model's."
        )
    if indices[-1] > wanted[-1] and not is_numbered:
        check_width("The longest row", indices[-1] - indices[0] + 1, model)
    position_of = {index: position for position, index in enumerate(indices)}
    match = _picked([position_of.get(index, len(data)) for index in wanted], data)
    if indices[0] > wanted[0] and model.naming == "position":
        match.warnings.append(
            "No index is 0, but indices were counted from 0, as the model's features are. "
            "Pass index_base=1 if the first feature has index 1."
        )
    return match


def _picked(positions: list[int], data: Features) -> Match:
    used = set(positions)
    unused = [name for position, name in enumerate(data) if position not in used]
    return Match(positions, [ignoring(unused)] if unused else [])


def ignoring(names: Sequence[str]) -> str:
    return f"Ignored columns that the model lacks: {listing(names)}."
