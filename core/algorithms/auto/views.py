"""Dense, narrow views of rows that are too sparse or too wide to show their clusters."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from core.algorithms.auto.contest import SAMPLE_ROWS as SEARCHED_ROWS
from core.arrays import Floats, spaced_rows
from core.geometry import axes_above_noise, principal_axes
from core.neighbours import nearest_rows
from core.seeding import best_k_means

MOST_LEADING_AXES = 12
AMPLE_ROWS_PER_FEATURE = 20
ROWS_PER_AXIS = 5
SAMPLE_ROWS = 20_000
JUDGED_ROWS = 3000
MOST_TOPICS = 60
LEAST_GAP = 1.1
"""Between two variances of the spectrum, for their place to suggest a number of topics."""
MOST_SUGGESTIONS = 8
NEIGHBOURS = 5
CUT_WEIGHT = 3
"""Of parted neighbours against modularity, which alone would go on halving every topic."""


def leading_view(points: Floats, n_clusters: int | None) -> Floats | None:
    """The rows on the principal axes that stand out from noise, if they are few for their width.

    A cluster pays for its center in every feature. Where its rows cannot afford that, one manifold
    through all the centers is cheaper, however far apart they lie.
    """
    n_rows, width = points.shape
    if min(n_rows, SEARCHED_ROWS) >= AMPLE_ROWS_PER_FEATURE * width:
        return None
    sample = points[spaced_rows(n_rows, JUDGED_ROWS)]
    mean, variances, directions, total = principal_axes(sample)
    most = min(max(MOST_LEADING_AXES, n_clusters or 0), width // 2, n_rows // ROWS_PER_AXIS)
    count = axes_above_noise(variances[:most], total, *sample.shape)
    return points @ directions[:count].T - directions[:count] @ mean if count else None


def topic_view(points: csr_array, n_clusters: int | None, rng: Generator) -> tuple[Floats, int]:
    """Latent semantic analysis: weighted rows on their leading principal axes, of unit length.

    The view is curved, so a search would cut it without end: the number of clusters comes with it.
    """
    weighted = _tf_idf(points)
    sample = weighted[spaced_rows(points.shape[0], SAMPLE_ROWS)]
    mean, variances, directions, _ = principal_axes(sample, MOST_TOPICS)
    if n_clusters is None:
        judged = sample[spaced_rows(sample.shape[0], JUDGED_ROWS)]
        n_clusters = _count_topics(judged @ directions.T - directions @ mean, variances, rng)
    directions = directions[:n_clusters]
    return _unit_rows(weighted @ directions.T - directions @ mean), n_clusters


def _tf_idf(points: csr_array) -> csr_array:
    n_rows, width = points.shape
    rarity = np.log((1 + n_rows) / (1 + np.bincount(points.indices, minlength=width))) + 0.1
    typical = (np.median(np.abs(points.data)) if points.nnz else 0) or 1
    weighted = points.copy()
    weighted.data = np.sign(points.data) * np.log1p(np.abs(points.data) / typical)
    weighted.data *= rarity[points.indices]
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    weighted.data /= np.repeat(np.where(lengths > 0, lengths, 1), np.diff(points.indptr))
    return weighted


def _unit_rows(rows: Floats) -> Floats:
    """How strongly a row shows its topic depends on its length; which topic it shows does not."""
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))


def _count_topics(scores: Floats, variances: Floats, rng: Generator) -> int:
    """k topics span k − 1 axes, so each gap in the spectrum suggests a k. Neighbours decide."""
    ratios = variances[:-1] / np.maximum(variances[1:], 1e-3 * variances[0] or 1)
    gaps = [g for g in np.argsort(-ratios)[:MOST_SUGGESTIONS].tolist() if ratios[g] >= LEAST_GAP]
    neighbours = nearest_rows(_unit_rows(scores), NEIGHBOURS)

    def merit(count: int) -> float:
        labels = best_k_means(_unit_rows(scores[:, :count]), count, rng)
        parted = np.mean(labels[neighbours] != labels[:, None])
        by_chance = 1 - ((np.bincount(labels) / len(labels)) ** 2).sum()
        return float(by_chance - (1 + CUT_WEIGHT) * parted)

    return max([1, *(gap + 2 for gap in gaps)], key=merit)
