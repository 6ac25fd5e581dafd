"""The small charts of one cluster."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.report.canvas import Scale, Tick, bars_path, line_path
from app.report.wording import counted, number, shorten
from app.store.models.excerpts import CHARTED_AXES, CHARTED_VARIANCES
from core.model import KNOTS, Cluster, Histogram, Model, Range, Split, Trait
from core.numerics.arrays import Floats

WIDTH, FLOOR = 220, 68
"""Of a chart, in pixels; the ticks go under the floor."""

GAUGE = 84
"""Its width in pixels."""
MOST_SPLITS = 4
MOST_BINS = 60
"""Of a histogram. Narrower bars would not show at a chart's size."""

_LEFT, _RIGHT, _TOP = 8, WIDTH - 8, 6


@dataclass
class BarChart:
    title: str
    note: str
    bars: str
    ticks: list[Tick]
    muted_bars: str = ""
    curve: str = ""
    rule: float | None = None


class Interval(NamedTuple):
    """On a gauge, in pixels."""

    left: float
    right: float


def spectrum(cluster: Cluster) -> BarChart:
    deviations = np.sqrt(cluster.spectrum[:CHARTED_VARIANCES].clip(0))
    count = len(deviations)
    x = Scale(0, max(count, 1), _LEFT, _RIGHT)
    edges, tops = x(np.arange(count + 1)), _heights(deviations, deviations.max(initial=0))
    along = min(cluster.dimension, count)
    marked = sorted({1, max(along, 1), count}) if count > 8 else range(1, count + 1)
    return BarChart(
        "Spectrum",
        "Spread on each principal axis",
        bars_path(edges[: along + 1], tops, FLOOR),
        [Tick(x.at(rank - 0.5), str(rank)) for rank in marked],
        muted_bars=bars_path(edges[along:], tops[along:], FLOOR),
    )


def densities(cluster: Cluster, features: list[str]) -> list[BarChart]:
    """The members along the first axes of the manifold and off it, under the fitted density."""
    drawn = []
    for rank, histogram in enumerate(cluster.density.marginals[:CHARTED_AXES]):
        heaviest = np.argsort(-np.abs(cluster.basis[rank]), kind="stable")[:2]
        names = [shorten(features[j], 16) for j in heaviest if cluster.basis[rank, j]]
        drawn.append(_fitted(histogram, f"Along axis {rank + 1}", "Mostly " + ", ".join(names)))
    if histogram_off := cluster.density.distance:
        origin = "manifold" if cluster.dimension else "center"
        chart = _fitted(histogram_off, "Distance", f"From the {origin}, on a log scale")
        chart.ticks = _distance_ticks(_knot_scale(histogram_off))
        drawn.append(chart)
    return drawn


def split(separation: Split, step: int) -> BarChart:
    """Distances from a trial manifold. The rows left of the threshold were kept."""
    n_bins = max(0, min(len(separation.counts), len(separation.edges) - 1))
    starts = np.arange(0, n_bins, math.ceil(n_bins / MOST_BINS) or 1)
    counts = np.add.reduceat(np.array(separation.counts[:n_bins], np.float64), starts)
    edges = np.array(separation.edges or [0.0])[np.append(starts, n_bins)]
    x, tops = Scale(edges[0], edges[-1], _LEFT, _RIGHT), _heights(counts, counts.max(initial=0))
    kept = int(np.count_nonzero((edges[:-1] + edges[1:]) / 2 < separation.threshold))
    return BarChart(
        f"Split {step}, in {counted(separation.dimension, 'dimension')}",
        f"Threshold {number(separation.threshold)}, goodness {number(separation.goodness)}",
        bars_path(x(edges[: kept + 1]), tops, FLOOR),
        x.ticks(4),
        muted_bars=bars_path(x(edges[kept:]), tops[kept:], FLOOR),
        rule=x.at(separation.threshold),
    )


def trait_gauge(trait: Trait) -> tuple[Interval, Interval]:
    """Mean ± deviation of the members, and of the other rows, on one scale."""
    own = trait.mean - trait.spread, trait.mean + trait.spread
    rest = (
        trait.mean_elsewhere - trait.spread_elsewhere,
        trait.mean_elsewhere + trait.spread_elsewhere,
    )
    x = Scale(min(own + rest), max(own + rest), 4, GAUGE - 4)
    return Interval(*x(own).tolist()), Interval(*x(rest).tolist())


def range_gauge(bounds: Range, model: Model) -> Interval:
    """A range, within the span of all clusters' ranges and centers in that feature."""
    values = [bounds.low, bounds.high]
    position = model.features.index(bounds.feature) if bounds.feature in model.features else None
    for cluster in model.clusters:
        values += [] if position is None else [cluster.center[position]]
        for other in cluster.explanation.ranges:
            values += [other.low, other.high] if other.feature == bounds.feature else []
    x = Scale(min(values), max(values), 4, GAUGE - 4)
    return Interval(x.at(bounds.low), x.at(bounds.high))


def _heights(values: Floats, highest: float) -> Floats:
    return Scale(0, highest or 1, FLOOR, _TOP)(values)


def _knot_scale(histogram: Histogram) -> Scale:
    start, step = histogram.start, histogram.step
    return Scale(start - step / 2, start + (KNOTS - 0.5) * step, _LEFT, _RIGHT)


def _fitted(histogram: Histogram, title: str, note: str) -> BarChart:
    counts = np.array(histogram.counts, np.float64)
    expected = counts.sum() * histogram.step * np.exp(histogram.log_density)
    highest = max(counts.max(), expected.max())
    knots = Scale(-0.5, KNOTS - 0.5, _LEFT, _RIGHT)
    return BarChart(
        title,
        note,
        bars_path(knots(np.arange(KNOTS + 1) - 0.5), _heights(counts, highest), FLOOR),
        _knot_scale(histogram).ticks(),
        curve=line_path(knots(np.arange(KNOTS)), _heights(expected, highest)),
    )


def _distance_ticks(x: Scale) -> list[Tick]:
    """The axis holds the log of the squared distance; its labels give the distance itself."""
    logs = [x.low + share * (x.high - x.low) for share in (0.15, 0.5, 0.85)]
    distances = [float(f"{np.exp(value / 2):.2g}") for value in logs]
    return [Tick(x.at(2 * np.log(distance)), number(distance)) for distance in distances]
