"""How often a like batch is called drifted, and how often a shift in one column is found."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from benchmarks.corpus import sets_of
from benchmarks.tables import heading, row
from core.algorithms.auto import AutoParams
from core.drift.report import Drift
from core.drift.summary import Summary, summarize
from core.drift.verdict import judge
from core.model import Model
from core.numerics.arrays import Floats, Points, dense
from core.prediction import Predictor
from core.recipe import Recipe
from core.training import Data, train

FITTED_ROWS = (200, 1000, 10_000)
BATCH_ROWS = (100, 1000, 1_000_000)
SHIFTED_ROWS = 1000
BLOCK_ROWS = 20_000
REAL_FAMILIES = ("tables", "anomalies", "embeddings", "text", "images", "genes", "faces")
SHARES = (0.5, 0.3, 0.2)
"""Of the three groups in every generated population."""

Draw = Callable[[int, Generator], Points]


class Population(NamedTuple):
    draw: Draw
    categories: dict[str, list[str]] = {}  # noqa: RUF012 (never changed)


def _groups(n_rows: int, rng: Generator, width: int = 6, apart: float = 6) -> Floats:
    centers = np.random.default_rng(width).normal(size=(3, width)) * apart / np.sqrt(width)
    return np.asarray(centers[rng.choice(3, n_rows, p=SHARES)] + rng.normal(size=(n_rows, width)))


def _flags(n_rows: int, rng: Generator) -> Floats:
    flags = rng.random((n_rows, 4)) < (0.5, 0.15, 0.03, 0.005)
    return np.hstack([_groups(n_rows, rng, 4), flags, rng.poisson(0.7, (n_rows, 2))])


def _gaps(n_rows: int, rng: Generator) -> Floats:
    return np.where(
        rng.random((n_rows, 6)) < (0, 0, 0.005, 0.05, 0.2, 0.5), np.nan, _groups(n_rows, rng)
    )


def _categories(n_rows: int, rng: Generator) -> Floats:
    numbers = _groups(n_rows, rng, 4)
    related = (numbers[:, 0] + rng.normal(size=n_rows) > 0).astype(np.float64)
    return np.column_stack([numbers, related, (rng.geometric(0.2, n_rows) - 1).clip(max=29)])


def _terms(n_rows: int, rng: Generator) -> Points:
    """Documents of 30 words out of 2,000. A word's rank is drawn by Zipf's law."""
    vocabularies = np.random.default_rng(0).permuted(np.tile(np.arange(2000), (3, 1)), axis=1)
    ranks = (2000 ** rng.random((n_rows, 30))).astype(np.int64) - 1
    words = vocabularies[rng.choice(3, n_rows, p=SHARES)[:, None], ranks]
    places = np.repeat(np.arange(n_rows), 30), words.ravel()
    return csr_array((np.ones(words.size), places), shape=(n_rows, 2000))


POPULATIONS = {
    "normal": Population(_groups),
    "overlapping": Population(lambda n, rng: _groups(n, rng, apart=2)),
    "skewed": Population(lambda n, rng: np.exp(_groups(n, rng) / 1.5)),
    "heavy-tailed": Population(lambda n, rng: _groups(n, rng) + rng.standard_t(2.5, (n, 6))),
    "flags and counts": Population(_flags),
    "gaps": Population(_gaps),
    "categories": Population(_categories, {"x4": ["no", "yes"], "x5": list(map(str, range(30)))}),
    "sparse": Population(_terms),
    "wide": Population(lambda n, rng: _groups(n, rng, 300, apart=8)),
}


def fitted(points: Points, categories: dict[str, list[str]] | None = None) -> Model:
    features = [f"x{j}" for j in range(points.shape[1])]
    data = Data(points, features, categories=categories or {})
    return train(data, Recipe("auto", AutoParams())).model


def drift_of(predictor: Predictor, *blocks: Points) -> Drift:
    return judge(predictor.model, _summary(predictor, iter(blocks)))


def drift_of_like(predictor: Predictor, draw: Draw, n_rows: int, rng: Generator) -> Drift:
    sizes = [min(BLOCK_ROWS, n_rows - start) for start in range(0, n_rows, BLOCK_ROWS)]
    return judge(predictor.model, _summary(predictor, (draw(size, rng) for size in sizes)))


def shift_one_column(predictor: Predictor, batch: Points, rng: Generator) -> tuple[bool, bool]:
    """Whether a random column's move by its deviation is called drift, and is listed first."""
    model, batch = predictor.model, dense(batch).copy()
    deviations = np.nanstd(batch, axis=0) * [
        name not in model.categories for name in model.features
    ]
    column = rng.choice(np.flatnonzero(deviations > 1e-12 * np.nanmax(np.abs(batch), axis=0)))
    batch[:, column] += rng.choice([-1, 1]) * deviations[column]
    is_of_terms = bool(model.part_space and model.part_space.terms)
    drift = drift_of(predictor, csr_array(batch) if is_of_terms else batch)
    return drift.drifted, drift.drifted and drift.features[0].feature == model.features[column]


def measure(folder: Path | None, n_fits: int = 7, batch_rows: Sequence[int] = BATCH_ROWS) -> None:
    """Each trial is a new fit, since a model's own sample is as much a matter of chance."""
    like = [f"Like, {n_rows:,} rows" for n_rows in batch_rows]
    heading("Batches called drifted: generated", "Data", *like, "Shifted", "Its column first")
    for seed, (name, (draw, categories)) in enumerate(POPULATIONS.items()):
        rng, trials = np.random.default_rng(seed), []
        for n_fitted in FITTED_ROWS * n_fits:
            predictor = Predictor(fitted(draw(n_fitted, rng), categories))
            alarms = [drift_of_like(predictor, draw, n, rng).drifted for n in batch_rows]
            trials.append([*alarms, *shift_one_column(predictor, draw(SHIFTED_ROWS, rng), rng)])
        row(name, *_tallied(trials))
    if folder:
        measure_real(folder)


def measure_real(folder: Path, n_splits: int = 3, families: Sequence[str] = REAL_FAMILIES) -> None:
    """A random half is fitted. The batches are from the other, so many have under 1,000 rows."""
    like = "Like, 100 rows", "Like, the other half"
    heading("Batches called drifted: real", "Family", *like, "Shifted", "Its column first")
    for seed, family in enumerate(families):
        rng, trials = np.random.default_rng(seed), []
        for _, points, _ in sets_of(folder, family):
            for _ in range(n_splits):
                seen, fresh = np.array_split(rng.permutation(points.shape[0]), 2)
                predictor = Predictor(fitted(points[seen]))
                alarms = [
                    drift_of(predictor, points[rows]).drifted for rows in (fresh[:100], fresh)
                ]
                trials.append(
                    [*alarms, *shift_one_column(predictor, points[fresh[:SHIFTED_ROWS]], rng)]
                )
        if trials:
            row(family, *_tallied(trials))


def _summary(predictor: Predictor, blocks: Iterator[Points]) -> Summary:
    model = predictor.model
    total = Summary.empty(model).flat()
    for block in blocks:
        found = predictor.classify(block)
        total += summarize(model, block, found.labels, found.outlier).flat()
    return Summary.from_flat(total, model)


def _tallied(trials: list[list[bool]]) -> list[str]:
    return [f"{count} of {len(trials)}" for count in np.sum(trials, axis=0)]
