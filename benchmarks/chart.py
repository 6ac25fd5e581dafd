"""The speed table as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.speed import Race


def draw(races: list[Race], file: Path) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(races))
    ours, theirs = np.array([(race.ours, race.theirs) for race in races], dtype=float).T
    axes.hlines(places, ours, theirs, color="0.8", zorder=1)
    axes.scatter(ours, places, label="subspaced, over HTTP", color="tab:blue")
    axes.scatter(theirs, places, label="the peer", color="tab:orange", marker="D")
    for place, race in enumerate(races):
        end = max(race.ours, race.theirs or 0)
        peer = race.peer + ", stopped" * race.stopped
        axes.annotate(peer, (end, place), (7, 0), textcoords="offset points", va="center", size=8)
    axes.set_yticks(places, [race.work for race in races], size=9)
    axes.set(xscale="log", xlabel="seconds", xlim=(None, 10_000))
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    figure.savefig(file, dpi=110)
