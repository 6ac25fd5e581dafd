"""The papers' synthetic sets, from our own generators, and their public sets from a folder."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyarrow import csv, table

from core.numerics.arrays import Floats, Ints, Reals, rows_by_label, unit_rows
from core.synthetic import manifolds


class ManifoldSet(NamedTuple):
    """A row of Table 1 in Haralick and Harpaz (2007), with the purity that Table 2 reports."""

    n_rows: int
    n_clusters: int
    n_features: int
    least_dimension: int
    most_dimension: int
    star: bool
    purity: float

    @property
    def dimensions(self) -> list[int]:
        spaced = np.linspace(self.least_dimension, self.most_dimension, self.n_clusters)
        return [round(dimension) for dimension in spaced.tolist()]

    @property
    def params(self) -> dict[str, int]:
        return {"max_dim": self.most_dimension, "sampling_level": self.n_clusters}

    def draw(self, seed: int = 0) -> tuple[Floats, Ints]:
        return manifolds(
            self.n_rows, self.n_features, self.dimensions, seed=seed, outliers=0.01, star=self.star
        )


TABLE_1 = {
    "D1": ManifoldSet(3000, 3, 4, 2, 3, False, 0.95),
    "D2": ManifoldSet(3000, 3, 20, 13, 17, False, 0.98),
    "D3": ManifoldSet(30_000, 4, 30, 1, 4, False, 1.00),
    "D4": ManifoldSet(6000, 3, 30, 4, 12, False, 0.99),
    "D5": ManifoldSet(4000, 3, 100, 2, 3, False, 1.00),
    "D6": ManifoldSet(90_000, 3, 10, 1, 2, False, 0.99),
    "D7": ManifoldSet(5000, 4, 10, 2, 6, False, 0.99),
    "D8": ManifoldSet(10_000, 5, 50, 1, 4, False, 0.99),
    "D9": ManifoldSet(80_000, 8, 30, 2, 7, False, 0.99),
    "D10": ManifoldSet(5000, 5, 3, 1, 2, False, 0.86),
    "D11": ManifoldSet(1500, 3, 3, 1, 1, True, 0.98),
    "D12": ManifoldSet(1500, 3, 3, 2, 2, True, 0.97),
    "D13": ManifoldSet(1500, 3, 7, 3, 3, True, 0.97),
    "D14": ManifoldSet(5000, 5, 20, 4, 4, True, 0.99),
    "D15": ManifoldSet(4000, 4, 50, 3, 3, True, 0.99),
}
SEPC_PARAMS = {"width": 15, "beta": 0.35, "min_dims": 20}
"""Those of section 5.2 in Olson and Lyons (2010)."""


def lac_example(number: int, seed: int = 0) -> tuple[Floats, Ints]:
    """Examples 1 to 3 of Domeniconi et al. (2007): normal clusters, wide in alternate features."""
    n_rows, width, wide, narrow, offsets = {
        1: (30_000, 2, 4, 1, (2, 10, 18)),
        2: (5000, 30, 10, 5, (0, 1)),
        3: (5000, 50, 20, 10, (0, 1)),
    }[number]
    truth = np.arange(n_rows) % len(offsets)
    spreads = np.where((truth[:, None] + np.arange(width)) % 2, narrow, wide)
    points = np.random.default_rng(seed).normal(0, spreads)
    points[:, 0] += np.take(offsets, truth)
    return points, truth


def topics(n_rows: int, n_topics: int = 100, width: int = 384, seed: int = 0) -> tuple[Reals, Ints]:
    """Unit vectors in single precision, shaped like sentence embeddings.

    The topics' sizes fall off as ranks do in Zipf's law. Their centers lie mostly in 40 directions
    that all rows share, and each topic also varies along 8 of its own.
    """
    rng = np.random.default_rng(seed)

    def directions(count: int) -> Floats:
        return unit_rows(rng.standard_normal((count, width)))

    popularity = 1 / (5 + np.arange(n_topics))
    truth = rng.permutation(
        np.repeat(np.arange(n_topics), rng.multinomial(n_rows, popularity / popularity.sum()))
    )
    shared, points = directions(40), np.empty((n_rows, width), np.float32)
    for rows in rows_by_label(truth, n_topics):
        center = unit_rows(rng.standard_normal((1, 40))) @ shared + directions(1) / 2
        axes = np.vstack([0.15 * shared, 0.25 * directions(8)])
        variation = rng.standard_normal((len(rows), len(axes))) @ axes
        points[rows] = unit_rows(center + variation + 0.7 * directions(len(rows)))
    return points, truth


def write_npy(points: Reals, file: Path) -> Path:
    np.save(file, points)
    return file


def public_set(folder: Path, name: str) -> tuple[Floats, Ints]:
    """NAME.csv.gz: a header, numeric features, and the class last."""
    *features, classes = csv.read_csv(folder / f"{name}.csv.gz").columns
    truth = np.unique(classes.to_pylist(), return_inverse=True)[1]
    return np.column_stack(features).astype(np.float64), truth


def write_csv(points: Floats, file: Path) -> Path:
    csv.write_csv(table({f"x{j}": column for j, column in enumerate(points.T)}), file)
    return file
