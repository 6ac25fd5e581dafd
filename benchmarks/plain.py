"""Generated cases whose right answer anyone can see, in the groups that the ablation names."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from sklearn.datasets import make_circles, make_moons

from benchmarks.corpus import LabelledSet
from benchmarks.workloads import TABLE_1, lac_example
from core.numerics.arrays import Floats, Ints
from core.synthetic import manifolds, oriented_subspaces

DRAWS = 3
Draw = Callable[[int], tuple[Floats, Ints]]


def _seeded(draw: Callable[[Generator], tuple[Floats, Ints]]) -> Draw:
    return lambda seed: draw(np.random.default_rng(seed))


def _skewed(rng: Generator) -> tuple[Floats, Ints]:
    return np.exp(rng.normal(size=(1200, 1)) + rng.normal(0, 0.6, (1200, 5))), np.zeros(1200, int)


def _noise(rng: Generator) -> tuple[Floats, Ints]:
    return rng.random((1200, 8)), np.zeros(1200, int)


def _one_telling_column(rng: Generator) -> tuple[Floats, Ints]:
    truth = np.arange(600) % 2
    return rng.normal(size=(600, 10)) + 3 * np.outer(truth, np.eye(10)[0]), truth


def _two_modes(rng: Generator) -> tuple[Floats, Ints]:
    truth = np.arange(2000) % 2
    return rng.normal(4 * truth)[:, None], truth


def _gap_and_seam(rng: Generator) -> tuple[Floats, Ints]:
    """Two groups that touch, and a third far from both."""
    truth = np.repeat([0, 1, 2], [150, 70, 120])
    return rng.normal(np.array([[0, 0, 0], [2.3, 2.3, 0], [8, -8, 8]])[truth]), truth


GROUPS: dict[str, list[Draw]] = {
    "crossing flats": [TABLE_1[name].draw for name in ("D10", "D11", "D12", "D13")],
    "crossing flats of 6 dimensions in 8": [
        lambda seed: manifolds(1500, 8, (6,) * 4, star=True, seed=seed)
    ],
    "many flats": [lambda seed: manifolds(4000, 10, (1, 2) * 20, seed=seed)],
    "overlapping clouds": [
        lambda seed: oriented_subspaces(4000, seed=seed),
        lambda seed: lac_example(2, seed),
    ],
    "moons and rings": [
        lambda seed: make_moons(800, noise=0.05, random_state=seed),
        lambda seed: make_circles(800, noise=0.04, factor=0.5, random_state=seed),
    ],
    "one population": [_seeded(_skewed), _seeded(_noise)],
    "one column, two modes": [_seeded(_two_modes)],
    "a gap beside a seam": [_seeded(_gap_and_seam)],
    "one telling column": [_seeded(_one_telling_column)],
}


def sets_of(group: str) -> Iterator[LabelledSet]:
    for draw in GROUPS[group]:
        for seed in range(DRAWS):
            yield LabelledSet(group, *draw(seed))
