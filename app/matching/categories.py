"""Finds a model's categories among the values of other data: for /classify, /infer and scoring."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from app.matching.columns import Features, Match, MismatchError, unpadded
from app.quoting import counted, listing, quote
from core.data.categories import UNKNOWN, Annotation
from core.numerics.arrays import Floats, Points

FEW_VALUES = 50
"""Up to this many, text describes clusters and qualifies for `category_columns=auto`."""
MOST_VALUES = 200
"""Of a categorical feature. Every part of every cluster holds a chance for each."""

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"(-?[0-9]+)[.,]00?")
_TRUTH = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0}
_MOST_WARNINGS = 8


def spelt(cell: str) -> str:
    """A value as it is stored, whichever format it came in: `2.0` is `2`, and `TRUE` is `true`."""
    value = unpadded(cell)
    if whole := _WHOLE.fullmatch(value):
        return whole[1]
    return value.lower() if value.lower() in ("true", "false") else value


def loosened(value: str) -> str:
    """Without regard to case, to the width of letters, or to a closing full stop."""
    return unicodedata.normalize("NFKC", value).casefold().removesuffix(".")


def number_in(value: str) -> float | None:
    return float(value.replace(",", ".")) if _NUMBER.fullmatch(value) else None


def has_few_values(column: Annotation) -> bool:
    return are_few(len(column.values), int(np.count_nonzero(column.codes != UNKNOWN)))


def are_few(n_values: int, n_cells: int) -> bool:
    """Whether a column's values tell rows apart and repeat, as names and free text do not."""
    return 2 <= n_values <= min(FEW_VALUES, n_cells // 2)


def _meaning(value: str) -> str | float:
    """The same for `North` and `north`, for `07` and `7`, and for `yes`, `true` and `1`."""
    number, folded = number_in(value), loosened(value)
    return _TRUTH.get(folded, folded) if number is None else number


class Vocabulary:
    """The values of one categorical feature of a model. It counts those that it does not know."""

    def __init__(self, values: Sequence[str]) -> None:
        self._values = values
        self._positions = {value: position for position, value in enumerate(values)}
        self._by_meaning: dict[str | float, int | None] = {}
        self.unseen: Counter[str] = Counter()

    def __contains__(self, cell: str) -> bool:
        return cell in self._positions

    def position(self, cell: str, n_cells: int = 1) -> float:
        """NaN for an unseen value."""
        found = self._find(cell)
        if found is None and n_cells:
            self.unseen[cell] += n_cells
        return np.nan if found is None else found

    def of_codes(self, codes: Floats, values: Sequence[str]) -> Floats:
        """From positions among another table's `values`."""
        known = np.where(np.isnan(codes), len(values), codes).astype(np.int64)
        counts = np.bincount(known, minlength=len(values)).tolist()
        positions: Floats = np.array([*map(self.position, values, counts), np.nan])[known]
        return positions

    def of_numbers(self, numbers: Floats, *, named: bool) -> Floats:
        distinct, inverse, counts = np.unique(numbers, return_inverse=True, return_counts=True)
        pairs = zip(distinct.tolist(), counts.tolist(), strict=True)
        positions: Floats = np.array([self.of_number(*each, named=named) for each in pairs])[
            inverse
        ]
        return positions

    def of_number(self, number: float, n_cells: int = 1, *, named: bool) -> float:
        """An array cannot hold words, so in a column without a name a position stands for one."""
        if np.isnan(number):
            return number
        cell = f"{number:.15g}"
        may_be_position = not named and number.is_integer() and 0 <= number < len(self._values)
        if may_be_position and all(number_in(value) is None for value in self._values):
            return number
        return self.position(cell, n_cells)

    def _find(self, cell: str) -> int | None:
        if (found := self._positions.get(cell, self._positions.get(spelt(cell)))) is not None:
            return found
        if not self._by_meaning:
            meanings = list(map(_meaning, self._values))
            shared = Counter(meanings)
            self._by_meaning = {
                each: position if shared[each] == 1 else None
                for position, each in enumerate(meanings)
            }
        return self._by_meaning.get(_meaning(spelt(cell)))


class Translation:
    """Turns the categorical columns of points that are in the model's order into its positions."""

    def __init__(self, model: Features) -> None:
        self._model = model
        self.vocabularies = {
            j: Vocabulary(model.categories[name])
            for j, name in enumerate(model if model.categories else ())
            if name in model.categories
        }
        """By the position of their feature."""
        self._sources: dict[int, Sequence[str]] = {}
        self._named = False

    @classmethod
    def between(
        cls, data: Features, model: Features, match: Match, *, sparse: bool
    ) -> "Translation":
        translation = cls(model)
        translation._named = data.naming == "given"
        if sparse:
            refuse_sparse(model)
            return translation
        for j, position in enumerate(
            (match.positions or range(len(data))) if data.categories else ()
        ):
            if (values := data.categories.get(data[position])) is None:
                continue
            if j not in translation.vocabularies:
                raise MismatchError(
                    f"Column {quote(data[position])} holds categories, but the model takes "
                    f"{quote(model[j])} as a number. Upload it in feature_columns, and not in "
                    "category_columns."
                )
            translation._sources[j] = values
        return translation

    def apply(self, points: Points) -> Points:
        """A copy, if there is anything to translate."""
        if not self.vocabularies:
            return points
        points = np.array(points)
        for j, vocabulary in self.vocabularies.items():
            if j in self._sources:
                points[:, j] = vocabulary.of_codes(points[:, j], self._sources[j])
            else:
                points[:, j] = vocabulary.of_numbers(points[:, j], named=self._named)
        return points

    @property
    def warnings(self) -> list[str]:
        """Of all that was translated so far."""
        unseen = {
            self._model[j]: each.unseen for j, each in self.vocabularies.items() if each.unseen
        }
        names = list(unseen)
        warnings = [
            f"The model has not seen {listing(list(unseen[name]))} in {quote(name)}, so "
            f"{counted(unseen[name].total(), 'cell')} counted as missing. "
            f"It knows {listing(self._model.categories[name])}."
            for name in names[:_MOST_WARNINGS]
        ]
        if others := names[_MOST_WARNINGS:]:
            warnings.append(f"Unseen values counted as missing in {listing(others)} too.")
        return warnings


def refuse_sparse(model: Features) -> None:
    if model.categories:
        raise MismatchError(
            "Sparse rows cannot hold the model's categorical features, "
            f"{listing(list(model.categories))}. Send a table, or rows with every value."
        )
