"""From values to the coordinates, ticks and paths of an SVG drawing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.report.wording import number
from core.numerics.arrays import Floats


class Tick(NamedTuple):
    at: float
    label: str


class Scale(NamedTuple):
    """Maps values from `low` to `high` onto pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: ArrayLike) -> Floats:
        """Values outside the range stay at its edge, and an empty range maps to the middle."""
        share = (np.asarray(values, np.float64) - self.low) / (self.high - self.low)
        pixels = self.start + np.nan_to_num(share, nan=0.5).clip(0, 1) * (self.end - self.start)
        return np.asarray(pixels).round(1)

    def at(self, value: float) -> float:
        return float(self(value))

    def ticks(self, most: int = 5) -> list[Tick]:
        """At multiples of 1, 2 or 5 times a power of ten."""
        rough = (self.high - self.low) / most
        if not 1e-300 < rough < 1e300:
            return []
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
        values = [(math.ceil(self.low / step) + count) * step for count in range(most + 1)]
        return [Tick(self.at(value), number(value, step)) for value in values if value <= self.high]


def line_path(x: Floats, y: Floats) -> str:
    return "M" + " ".join(f"{a:g},{b:g}" for a, b in zip(x, y, strict=False))


def dots_path(x: Floats, y: Floats) -> str:
    """Lines of no length, which a round cap turns into dots: a third of the size of circles."""
    return "".join(f"M{a:g},{b:g}h0" for a, b in zip(x, y, strict=True))


def bars_path(edges: Floats, tops: Floats, floor: float) -> str:
    return "".join(
        f"M{left:g},{floor:g}V{top:g}H{right:g}V{floor:g}"
        for left, right, top in zip(edges, edges[1:], tops, strict=False)
        if top < floor
    )
