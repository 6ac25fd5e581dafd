"""`auto`: several kinds of rough partition are refined by one likelihood, and the best one wins."""

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.contest import Result, hold_contest
from core.algorithms.auto.scrutiny import is_only_marginal, stability
from core.algorithms.auto.views import leading_view, topic_view
from core.arrays import OUTLIER, Floats, Points, is_sparse
from core.model import Candidate
from core.partition import CountedParams, Group, Partition
from core.progress import Progress, portion
from core.refinement.shapes import Family

UNSTABLE = 0.6
"""Below this mean overlap, a cluster is as much an accident of the rows as a fact about them."""


class AutoParams(CountedParams):
    pass


def fit(points: Points, params: AutoParams, rng: Generator, progress: Progress) -> Partition:
    view, result = _best_view(points, "any", params.n_clusters, rng, portion(progress, 0, 0.8))
    search, state, entries, winner = result
    if _is_one_cluster(result, rng):
        labels, winner = np.zeros(len(view), dtype=np.int64), entries[0]
        groups = [Group(axis_parallel=is_sparse(points), details={"stability": 1.0})]
        warnings = (
            [] if params.n_clusters else ["No structure was found: the rows are one cluster."]
        )
    else:
        progress(0.8, "resampling")
        overlaps = stability(search, state, rng)
        labels = state.assign(view, portion(progress, 0.9, 1))
        along_axes = state.shapes.choice.axis_parallel & (view is points) | is_sparse(points)
        groups = [
            Group(along, details={"stability": overlap})
            for along, overlap in zip(along_axes.tolist(), overlaps, strict=True)
        ]
        warnings = _doubts(overlaps)
    return Partition(
        labels,
        groups,
        params.model_copy(update={"n_clusters": params.n_clusters or len(groups)}),
        defers_to_density=True,
        candidates=[Candidate(**entry._asdict(), won=entry is winner) for entry in entries],
        warnings=warnings,
    )


def count_clusters(points: Points, family: Family, rng: Generator, progress: Progress) -> int:
    """The number of clusters of this family, for an algorithm that was not told it."""
    if not isinstance(points, np.ndarray):
        return topic_view(points, None, rng)[1]
    result = _best_view(points, family, None, rng, progress)[1]
    return 1 if _is_one_cluster(result, rng) else result.state.n_clusters


def _best_view(
    points: Points, family: Family, n_clusters: int | None, rng: Generator, progress: Progress
) -> tuple[Floats, Result]:
    """The rows in the space where clusters gain most over one cluster, and the contest there."""
    if not isinstance(points, np.ndarray):
        view, n_clusters = topic_view(points, n_clusters, rng)
        return view, hold_contest(view, family, n_clusters, rng, progress)
    leading = leading_view(points, n_clusters)
    if leading is None:
        return points, hold_contest(points, family, n_clusters, rng, progress)
    whole = hold_contest(points, family, n_clusters, rng, portion(progress, 0, 0.6))
    narrow = hold_contest(leading, family, n_clusters, rng, portion(progress, 0.6, 1))
    narrow = narrow.renamed(", on the leading axes")
    entries = whole.entries + narrow.entries[1:]
    view, result = (leading, narrow) if narrow.beats(whole) else (points, whole)
    return view, result._replace(entries=entries)


def _is_one_cluster(result: Result, rng: Generator) -> bool:
    """One cluster among many outliers is structure; one that holds nearly every row is none."""
    search, state, _, winner = result
    clustered = np.mean(state.labels != OUTLIER)
    if not clustered or search.n_clusters:
        return not clustered or search.n_clusters == 1
    if winner.score < 0 or (state.n_clusters == 1 and clustered == 1):
        return True
    return is_only_marginal(search, state, rng)


def _doubts(overlaps: Floats) -> list[str]:
    if count := np.count_nonzero(overlaps < UNSTABLE):
        return [f"{count} of the clusters change much when the rows are resampled: see stability."]
    return []
