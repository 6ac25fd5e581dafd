"""The rows of a fit in scaled space, in the forms that its steps need."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from core.data.categories import Coding
from core.data.gaps import completed, has_gaps, zero_filled
from core.data.scaling import ScaleChoice, choose_scaling, to_scaled, within_classes
from core.model import Scaling
from core.numerics.arrays import Floats, Ints, Mask, Points, dense


@dataclass(frozen=True)
class Table:
    """Without gaps and categories, its three forms are one array."""

    observed: Points
    """With NaN for a missing value."""
    complete: Points
    """With a stand-in for a missing number, and UNKNOWN for a missing category."""
    coding: Coding
    scaling: Scaling

    @cached_property
    def numbers(self) -> Points:
        """`complete`, with 0 for the categories."""
        return self.coding.numbers(dense(self.complete)) if self.coding.levels else self.complete

    @property
    def has_gaps(self) -> bool:
        return self.observed is not self.complete

    def rows_with_gaps(self) -> Mask:
        return np.asarray(self._gaps_in_rows > 0)

    def blank_rows(self) -> Mask:
        return np.asarray(self._gaps_in_rows == self.observed.shape[1])

    def with_rows(self, added: Floats) -> "Table":
        """With these scaled rows, which have no gaps, at the end."""
        complete = np.vstack([self.complete, added])
        observed = np.vstack([self.observed, added]) if self.has_gaps else complete
        return replace(self, observed=observed, complete=complete)

    def comparable(self) -> Points:
        """The numbers, beside the categories' indicators at about their size."""
        if not self.coding.levels:
            return self.complete
        numbers = dense(self.numbers)
        unit = numbers.std(axis=0).max() or 1
        return self.coding.beside_indicators(numbers / unit, dense(self.complete))

    @cached_property
    def _gaps_in_rows(self) -> Ints:
        if not self.has_gaps:
            return np.broadcast_to(0, self.observed.shape[0])
        return np.asarray(np.isnan(dense(self.observed)).sum(axis=1))


def prepare(
    points: Points, coding: Coding, scale: ScaleChoice, classes: Ints | None, overwrite: bool
) -> Table:
    """`classes` are a classifier's, or -1. In sparse rows a gap counts as 0."""
    gaps = None
    if not isinstance(points, np.ndarray):
        points = zero_filled(points) if has_gaps(points) else points
    elif has_gaps(points):
        gaps, points, overwrite = np.isnan(points), completed(points, coding), True

    numbers = coding.numbers(dense(points)) if coding.levels else points
    scaling = choose_scaling(numbers, scale)
    if classes is not None and scale == "auto" and scaling.method == "standard":
        scaling = within_classes(scaling, dense(numbers), classes)
    scaling.offset[coding.columns], scaling.divisor[coding.columns] = 0, 1
    complete = to_scaled(points, scaling, overwrite)
    observed = complete if gaps is None else np.where(gaps, np.nan, dense(complete))
    return Table(observed, complete, coding, scaling)
