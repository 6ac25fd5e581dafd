"""Numbers, names and colours as the pages show them."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from markupsafe import Markup

from core.description.figures import plain
from core.model import Cluster
from core.numerics.arrays import OUTLIER

_PALETTE = (
    *("#2f6fde", "#e8710a", "#12a37f", "#d6408b", "#8153d6"),
    *("#c9a100", "#0aa2c9", "#d93a35", "#6b9b1f", "#8c5a3c"),
)
_GOLDEN_ANGLE = 137.508
"""Hues this far apart never repeat, and neighbours always differ."""
_WORD_BREAK = re.compile(r"(?<=[_./:])|(?<=[a-z])(?=[A-Z])")


def colour(cluster_id: int) -> str:
    if cluster_id == OUTLIER:
        return "#a9b1bd"
    if cluster_id < len(_PALETTE):
        return _PALETTE[cluster_id]
    return f"hsl({cluster_id * _GOLDEN_ANGLE % 360:.0f} 58% {36 + cluster_id % 3 * 8}%)"


def number(value: float, spread: float | None = None) -> str:
    """Three significant digits, or as many more as it takes to show a difference of `spread`."""
    digits = 3
    if spread and value and math.isfinite(ratio := abs(value / spread)) and ratio > 0:
        digits = min(max(digits, math.floor(math.log10(ratio)) + 2), 15)
    return plain(value, digits)


def percent(share: float) -> str:
    """Never 0% for a few, nor 100% for nearly all."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}".replace(".0%", "%")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def column(name: str) -> Markup:
    """A name that may wrap between its words, be they parted by signs or by capitals."""
    return Markup("<wbr>").join(_WORD_BREAK.split(shorten(name)))


def shape(cluster: Cluster) -> str:
    if cluster.dimensions is not None:
        return f"box in {counted(len(cluster.dimensions), 'feature')}"
    if cluster.kind != "manifold":
        return cluster.kind
    names = {0: "point", 1: "line", 2: "plane"}
    return names.get(cluster.dimension, f"{cluster.dimension}-D manifold")


def setting(value: object) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "on", False: "off", None: "not set"}[value]
    return number(value) if isinstance(value, float) else shorten(str(value))


def moment(time: datetime) -> str:
    return f"{time.astimezone(UTC) if time.tzinfo else time:%Y-%m-%d %H:%M} UTC"


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (colour, number, percent, counted, shorten, column, shape, setting, moment)
} | {"thousands": "{:,}".format}
