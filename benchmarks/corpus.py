"""`auto` on real, labelled data, beside its peers. The fits run in this process."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from benchmarks import peers
from benchmarks.scores import ari
from benchmarks.tables import heading, row
from core.algorithms.auto import AutoParams
from core.numerics.arrays import Floats, Ints, Points
from core.recipe import Recipe
from core.training import Data, train

FAMILIES = ("tables", "embeddings", "text", "faces", "images", "genes", "motion")
CLEAR_LOSS = 0.1
"""Of ARI, for a set to be listed among the losses."""


class LabelledSet(NamedTuple):
    name: str
    points: Points
    truth: Ints


def sets_of(folder: Path, family: str) -> Iterator[LabelledSet]:
    """FOLDER/FAMILY/NAME.npz holds `y`, and `X` or the arrays of a CSR matrix."""
    for path in sorted((folder / family).glob("*.npz")):
        with np.load(path) as arrays:
            if "X" in arrays:
                points = arrays["X"].astype(np.float64)
            else:
                stored = arrays["data"].astype(np.float64), arrays["indices"], arrays["indptr"]
                points = csr_array(stored, shape=tuple(arrays["shape"]))
            yield LabelledSet(path.stem, points, arrays["y"].astype(np.int64))


def score_auto(data: LabelledSet, told: bool) -> float:
    """The ARI of the labels that /classify gives the rows."""
    params = AutoParams(n_clusters=int(data.truth.max()) + 1 if told else None)
    features = [f"x{j}" for j in range(data.points.shape[1])]
    return ari(data.truth, train(Data(data.points, features), Recipe("auto", params)).predicted)


def measure(folder: Path | None) -> None:
    if folder is None:
        print("\nThe corpus is left out. Name its folder with --corpus.")
        return
    columns = "Family", "Sets", "auto, told k", "Best peer", "auto alone", "Best peer"
    heading("Real data, mean ARI", *columns)
    losses = []
    for family in FAMILIES:
        if not (sets := list(sets_of(folder, family))):
            continue
        cells = []
        for told in (True, False):
            ours = np.array([score_auto(each, told) for each in sets])
            peer, theirs = _best_peer(sets, told, standardise=family == "tables")
            cells += [f"{ours.mean():.2f}", f"{theirs.mean():.2f}, {peer}"]
            losses += [
                (
                    f"{family}/{each.name}",
                    "told k" if told else "alone",
                    f"{own:.2f}",
                    f"{other:.2f}",
                )
                for each, own, other in zip(sets, ours, theirs, strict=True)
                if other - own >= CLEAR_LOSS
            ]
        row(family, len(sets), *cells)
    heading("Sets on which the family's best peer is clearly better", "Set", "Run", "auto", "Peer")
    for loss in losses:
        row(*loss)


def _best_peer(sets: list[LabelledSet], told: bool, standardise: bool) -> tuple[str, Floats]:
    """The peer of the highest mean, chosen with hindsight, and its ARI on each set."""
    scores: dict[str, list[float]] = {}
    with warnings.catch_warnings(action="ignore"):
        for _, points, truth in sets:
            ready, count = peers.prepared(points, standardise), int(truth.max()) + 1
            for name in peers.TOLD_K if told else peers.ALONE:
                found = peers.TOLD_K[name](ready, count) if told else peers.ALONE[name](ready)
                scores.setdefault(name, []).append(ari(truth, found))
    best = max(scores, key=lambda name: sum(scores[name]))
    return best, np.array(scores[best])
