"""What `auto` loses when each of its views, starts and rules is switched off in turn."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks import corpus, plain
from benchmarks.tables import heading, row
from core.algorithms import auto
from core.algorithms.auto import choice
from core.algorithms.auto.views import columns, curves, directions, expression, flats, subspaces
from core.algorithms.auto.views.flats import multistart, starts
from core.data import resolution

Off = Callable[[], AbstractContextManager[Any]]


class Switch(NamedTuple):
    name: str
    group: str
    """A family of the corpus, or a group of plain cases: the one that it is there for."""
    told: bool
    off: Off


def _set(module: object, name: str, value: object) -> Off:
    return lambda: patch.object(module, name, value)


def _silent(module: object, name: str) -> Off:
    return _set(module, name, lambda *_: None)


def _without(module: Any, start: object) -> Off:
    return _set(module, "STARTS", tuple(each for each in module.STARTS if each is not start))


SWITCHES = (
    Switch("View: flats", "crossing flats", False, _silent(flats, "seek")),
    Switch("View: subspaces", "motion", False, _silent(subspaces, "propose")),
    Switch("View: curves", "moons and rings", False, _silent(curves, "propose")),
    Switch("View: columns", "tables", True, _set(columns, "propose", expression.propose)),
    Switch("Directions: smoothing", "text", True, _set(directions, "SMOOTHINGS", 0)),
    Switch("View: directions", "embeddings", True, _set(directions, "propose", expression.propose)),
    Switch("View: self-expression", "faces", True, _set(expression, "propose", directions.propose)),
    Switch("Rule: one population", "one population", False, _silent(choice, "is_one_population")),
    Switch("Parts, for one manifold each", "text", True, _set(auto, "_smoothings", lambda _: ())),
    Switch(
        "Flats: k-means start",
        "overlapping clouds",
        False,
        _without(multistart, starts.compact_pieces),
    ),
    Switch(
        "Flats: LMCLUS start",
        "crossing flats of 6 dimensions in 8",
        False,
        _without(multistart, starts.manifolds),
    ),
    Switch("Flats: division", "many flats", False, _set(multistart, "DIVISION_ROUNDS", 0)),
    Switch("Flats: refits", "tables", False, _set(flats, "REPRODUCED", -1)),
    Switch("Flats: shared floor", "images", True, _set(resolution, "SHARED_WEIGHT", 0)),
    Switch(
        "Columns: power transform",
        "tables",
        True,
        _set(columns, "straighten", lambda x: x / (x.std(axis=0) + 1e-9)),
    ),
    Switch(
        "Columns: start as given", "one telling column", True, _without(columns, columns.as_given)
    ),
    Switch(
        "Columns: start by relatedness", "tables", True, _without(columns, columns.by_relatedness)
    ),
    Switch(
        "Columns: doubt in the score",
        "one column, two modes",
        False,
        _set(columns, "DOUBT_WEIGHT", 0),
    ),
    Switch(
        "Columns: looking past a gap", "a gap beside a seam", False, _set(columns, "ISLANDS", 0)
    ),
    Switch("Columns: doubt in the score", "tables", False, _set(columns, "DOUBT_WEIGHT", 0)),
)


def measure(folder: Path | None) -> None:
    @cache
    def with_all(group: str, told: bool) -> float:
        return mean_score(group, told)

    def mean_score(group: str, told: bool) -> float:
        is_real = group in corpus.FAMILIES
        sets = corpus.sets_of(folder, group) if folder and is_real else plain.sets_of(group)
        return float(np.mean([corpus.score_auto(each, told) for each in sets]))

    heading("Ablation, mean ARI", "Switched off", "Measured on", "With", "Without")
    for name, group, told, off in SWITCHES:
        if folder or group in plain.GROUPS:
            whole = with_all(group, told)
            with off():
                reduced = mean_score(group, told)
            row(name, group + ", told k" * told, f"{whole:.3f}", f"{reduced:.3f}")
