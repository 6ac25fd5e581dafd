"""The charts that set clusters or classes side by side."""

from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from app.report.canvas import Scale, Tick, dots_path, line_path
from app.report.wording import shorten
from core.model import Confusion, Model, Reliability, Roc
from core.numerics.arrays import OUTLIER, Floats, Ints

PLOT_WIDTH, PLOT_HEIGHT = 560, 370
SQUARE_SIDE = 240

MOST_DOTS = 4000
MOST_MARKERS = 100
MOST_HEAT_ROWS, MOST_HEAT_COLUMNS = 50, 40
MOST_CLASSES = 26
MOST_ROC_POINTS = 400
"""These limits keep the charts legible, and the page of any model small."""

_MARGIN = 16
_MARKER_GAP = 19
_CAPTION_LETTERS, _LETTER_WIDTH = 24, 7.5
"""The longest name in a plot, and the pixels that a bold letter takes, about."""
_FRINGE = 0.005
"""The share of clustered rows on each side that may not stretch the projection."""


class Marker(NamedTuple):
    cluster: int
    x: float
    y: float
    caption: str = ""
    """The cluster's name, if there is room for it."""
    caption_side: int = 1
    """1 for the right of the marker, -1 for the left."""


class Scatter(NamedTuple):
    dots: dict[int, str]
    """A path for each cluster, with the outliers first so that they lie underneath."""
    markers: list[Marker]
    n_shown: int


class Grid(NamedTuple):
    """A table of shaded cells."""

    rows: list[str]
    columns: list[str]
    values: list[list[float]]
    shades: list[list[float]]
    """From 0 to 1."""
    complete: bool


class RocChart(NamedTuple):
    curve: str
    ticks: list[Tick]
    chosen: tuple[float, float]


class ReliabilityChart(NamedTuple):
    ticks: list[Tick]
    dots: list[tuple[float, float, float]]
    """x, y and radius."""


def scatter(model: Model) -> Scatter | None:
    """The projection, framed on the clusters: far outliers would shrink them to specks."""
    kept = _spaced(len(model.projection.labels), MOST_DOTS)
    points, labels = model.projection.points[kept], np.array(model.projection.labels, int)[kept]
    if not (labels != OUTLIER).any():
        return None
    present = [int(label) for label in np.unique(labels)]
    centers = {c: np.median(points[labels == c], axis=0) for c in present if c != OUTLIER}
    core = np.quantile(points[labels != OUTLIER], [_FRINGE, 1 - _FRINGE], axis=0)
    frame = np.vstack([core, *centers.values()])
    slack = 0.15 * np.ptp(frame, axis=0)
    low = np.maximum(frame.min(axis=0) - slack, points.min(axis=0))
    high = np.minimum(frame.max(axis=0) + slack, points.max(axis=0))
    x = Scale(low[0], high[0], _MARGIN, PLOT_WIDTH - _MARGIN)
    y = Scale(low[1], high[1], PLOT_HEIGHT - _MARGIN, _MARGIN)
    inside = ((points >= low) & (points <= high)).all(axis=1)
    shown = {c: points[inside & (labels == c)] for c in present}
    markers = [Marker(c, x.at(at[0]), y.at(at[1])) for c, at in centers.items() if c < MOST_MARKERS]
    dots = {c: dots_path(x(rows[:, 0]), y(rows[:, 1])) for c, rows in shown.items()}
    return Scatter(dots, _captioned(_apart(markers), model), int(inside.sum()))


def weights(model: Model) -> Grid | None:
    """LAC's weights; of many features, those that lead in some cluster."""
    clusters = [cluster for cluster in model.clusters if cluster.weights is not None]
    if not clusters:
        return None
    shown = clusters[:MOST_HEAT_ROWS]
    columns = list(range(len(model.features)))
    if len(columns) > MOST_HEAT_COLUMNS:
        position = {name: j for j, name in enumerate(model.features)}
        leading = [[position[n] for n in c.top_features or [] if n in position] for c in shown]
        in_turn = dict.fromkeys(j for j in chain(*zip_longest(*leading)) if j is not None)
        picked = set(list(in_turn)[:MOST_HEAT_COLUMNS])
        columns = [j for j in dict.fromkeys(chain(*leading)) if j in picked]
    values = np.array([cluster.weights for cluster in shown])[:, columns]
    return Grid(
        [str(cluster.id) for cluster in shown],
        [model.features[j] for j in columns],
        values.tolist(),
        _shades(values, values.max(axis=1, keepdims=True, initial=0)),
        complete=values.size == len(clusters) * len(model.features),
    )


def confusion(matrix: Confusion) -> Grid:
    """Of many classes, the largest. A cell's shade is its share of its row."""
    counts = np.zeros((len(matrix.truth), len(matrix.found)))
    for target, row in zip(counts, matrix.counts, strict=False):
        target[: len(row)] = row[: len(target)]
    rows = _largest(counts.sum(axis=1))
    columns = rows if matrix.truth == matrix.found else _largest(counts.sum(axis=0))
    if matrix.truth != matrix.found and columns.size:  # Bring the matches onto the diagonal.
        rows = rows[np.argsort(counts[np.ix_(rows, columns)].argmax(axis=1), kind="stable")]
    values = counts[np.ix_(rows, columns)]
    return Grid(
        [matrix.truth[i] for i in rows],
        [matrix.found[j] for j in columns],
        values.tolist(),
        _shades(values, counts.sum(axis=1, keepdims=True)[rows]),
        complete=values.shape == counts.shape,
    )


def roc(curve: Roc) -> RocChart:
    kept = _spaced(min(len(curve.false_alarm), len(curve.misdetection)), MOST_ROC_POINTS)
    x, y = Scale(0, 1, 0, SQUARE_SIDE), Scale(0, 1, SQUARE_SIDE, 0)
    return RocChart(
        line_path(x(curve.false_alarm)[kept], y(curve.misdetection)[kept]),
        x.ticks(),
        (x.at(curve.threshold_false_alarm), y.at(curve.threshold_misdetection)),
    )


def reliability(ranges: list[Reliability]) -> ReliabilityChart:
    x, y = Scale(0, 1, 0, SQUARE_SIDE), Scale(0, 1, SQUARE_SIDE, 0)
    shown = ranges[:MOST_MARKERS]
    radius = Scale(0, max(each.n_rows for each in shown) ** 0.5, 2, 10)
    dots = [(x.at(r.confidence), y.at(r.accuracy), radius.at(r.n_rows**0.5)) for r in shown]
    return ReliabilityChart(x.ticks(), dots)


def _spaced(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _largest(totals: Floats) -> Ints:
    return np.sort(np.argsort(-totals, kind="stable")[:MOST_CLASSES])


def _shades(values: Floats, full: Floats) -> list[list[float]]:
    shades: list[list[float]] = np.nan_to_num(values / full).clip(0, 1).round(2).tolist()
    return shades


def _apart(markers: list[Marker]) -> list[Marker]:
    """Where two numbers would cover each other, the larger cluster keeps its own."""
    placed: list[Marker] = []
    for marker in markers:
        if all(np.hypot(marker.x - at.x, marker.y - at.y) >= _MARKER_GAP for at in placed):
            placed.append(marker)
    return placed


def _captioned(markers: list[Marker], model: Model) -> list[Marker]:
    """A name goes beside its marker, wherever it covers nothing. Larger clusters go first."""
    taken = [(at.y, at.x - _MARKER_GAP / 2, at.x + _MARKER_GAP / 2) for at in markers]
    captioned = list(markers)
    for place, marker in enumerate(markers):
        caption = shorten(model.clusters[marker.cluster].name or "", _CAPTION_LETTERS)
        for side in (1, -1) if caption else ():
            near = marker.x + side * (_MARKER_GAP / 2 + 1)
            left, right = sorted([near, near + side * _LETTER_WIDTH * len(caption)])
            in_line = [(start, end) for y, start, end in taken if abs(y - marker.y) < _MARKER_GAP]
            covers = any(start < right and left < end for start, end in in_line)
            if left >= 0 and right <= PLOT_WIDTH and not covers:
                taken.append((marker.y, left, right))
                captioned[place] = marker._replace(caption=caption, caption_side=side)
                break
    return captioned
