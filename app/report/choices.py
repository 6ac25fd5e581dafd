"""The charts of what `auto` chose among: the counts, and the merges that would lower them."""

from typing import NamedTuple

import numpy as np

from app.report.canvas import Scale, Tick, dots_path, line_path
from core.model import Candidate, Merge

WIDTH, HEIGHT = 420, 150
LEAF_HEIGHT = 20
"""In pixels: a line of text."""
MOST_COUNTS = 100
MOST_LEAVES = 500
"""With `MOST_COUNTS`, it bounds the page that an imported model can ask for."""
_TICK_GAP = 24


class CountScores(NamedTuple):
    curve: str
    dots: str
    chosen: list[tuple[float, float]]
    count_ticks: list[Tick]
    score_ticks: list[Tick]


class Tree(NamedTuple):
    branches: str
    leaves: list[tuple[int, float]]
    """Each cluster, and how far down it stands."""
    height: int


def count_scores(candidates: list[Candidate]) -> CountScores | None:
    """The counts stand evenly apart, since the larger ones are tried more sparsely."""
    tried = sorted(candidates, key=lambda each: each.n_clusters)[:MOST_COUNTS]
    if len(tried) < 2:
        return None
    scores = [each.score for each in tried]
    y = Scale(min(scores), max(scores), HEIGHT, 0)
    across, up = np.linspace(0, WIDTH, len(tried)).round(1), y(scores)
    chosen = [place for place, each in enumerate(tried) if each.won]
    every = int(np.ceil(_TICK_GAP / across[1]))
    labelled = range(chosen[0] % every if chosen else 0, len(tried), every)
    return CountScores(
        line_path(across, up),
        dots_path(across, up),
        [(across[place], up[place]) for place in chosen],
        [Tick(across[place], str(tried[place].n_clusters)) for place in labelled],
        y.ticks(4),
    )


def tree(merges: list[Merge], n_clusters: int) -> Tree | None:
    """A dendrogram, with its leaves on the left. Two clusters make no tree worth drawing."""
    if not 2 < n_clusters <= MOST_LEAVES or len(merges) != n_clusters - 1:
        return None
    leaves = {cluster: [cluster] for cluster in range(n_clusters)}
    for merge in merges:
        leaves[merge.kept] += leaves.pop(merge.joining)
    places = {cluster: LEAF_HEIGHT * (row + 0.5) for row, cluster in enumerate(leaves[0])}

    x = Scale(0, max(merge.cost for merge in merges) ** 0.5, 4, WIDTH)
    tips, branches = {cluster: (0.0, y) for cluster, y in places.items()}, ""
    for merge in merges:
        (left, top), (other_left, bottom) = tips[merge.kept], tips[merge.joining]
        right = x.at(merge.cost**0.5)
        branches += f"M{left:g},{top:g}H{right:g}V{bottom:g}H{other_left:g}"
        tips[merge.kept] = right, round((top + bottom) / 2, 1)
    return Tree(branches, list(places.items()), LEAF_HEIGHT * n_clusters)
