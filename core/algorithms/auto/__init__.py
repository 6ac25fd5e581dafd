"""`auto`: the view of the rows that suits the data gives the clusters, and parts their density."""

from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from core.algorithms.auto.choice import ROWS_PER_FEATURE, choose
from core.algorithms.auto.proposal import Counts, Proposal
from core.algorithms.auto.stability import stability
from core.algorithms.auto.views import flats
from core.data.categories import Mixed, Rows
from core.model import TRUSTED_STABILITY, Candidate, Selection
from core.numerics.arrays import NARROW, OUTLIER, Floats, Points, is_sparse, means_by_label
from core.partition import MOST_CLUSTERS, CountedParams, Group, Partition, Shape, Smoothing
from core.progress import Progress, portion, unobserved

WEAK_OVERLAP = 0.25
"""Of the links that chance would cut. Two normal groups 2 deviations apart cut about as many."""


class AutoParams(CountedParams):
    min_clusters: int | None = Field(default=None, ge=1, le=MOST_CLUSTERS)
    """The fewest clusters that it may choose."""
    max_clusters: int | None = Field(default=None, ge=1, le=MOST_CLUSTERS)
    """The most clusters that it may choose."""

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        given = [n for n in (self.min_clusters, self.n_clusters, self.max_clusters) if n]
        if given != sorted(given):
            raise ValueError("needs min_clusters ≤ n_clusters ≤ max_clusters")
        return self

    def check(self, shape: Shape) -> None:
        super().check(shape)
        self.require_at_most("min_clusters", shape.n_rows, "the dataset has fewer rows")

    @property
    def counts(self) -> Counts:
        if self.n_clusters:
            return Counts(self.n_clusters, self.n_clusters)
        return Counts(self.min_clusters or 1, self.max_clusters or MOST_CLUSTERS)


def fit(rows: Rows, params: AutoParams, rng: Generator, progress: Progress) -> Partition:
    proposal, reasons = choose(rows, params.counts, rng, portion(progress, 0, 0.8))
    points = rows.points if isinstance(rows, Mixed) else rows
    if proposal is None:
        return _one_cluster(points, params, reasons)

    progress(0.8, "refitting on halves of the rows")
    count, stabilities = proposal.n_clusters, stability(proposal, rng)
    if rule := proposal.assign:
        labels = rule(points, portion(progress, 0.9, 1))
    else:
        labels = np.full(points.shape[0], OUTLIER)
        labels[proposal.rows] = proposal.labels
    along_axes = proposal.axis_parallel or [is_sparse(points)] * count
    chosen = proposal.count or max(proposal.scores, key=proposal.scores.__getitem__)
    if proposal.view == "columns" and proposal.scores[chosen] < max(proposal.scores.values()):
        reasons[-1] += " Fewer clusters score higher, but one of them holds several groups."
    positions = means_by_label(proposal.coordinates, proposal.labels, count)
    return Partition(
        labels,
        [
            Group(along_axes[k], details={"stability": stabilities[k]}, position=positions[k])
            for k in range(count)
        ],
        params.model_copy(update={"n_clusters": params.n_clusters or count}),
        defers_to_density=True,
        smoothings=() if proposal.assign else _smoothings(points),
        candidates=[
            Candidate(name=proposal.view, n_clusters=tried, score=score, won=tried == chosen)
            for tried, score in proposal.scores.items()
        ],
        selection=Selection(view=proposal.view, reasons=reasons, overlap=proposal.overlap),
        warnings=_doubts(proposal, stabilities),
        assign=(lambda block: rule(block, unobserved)) if rule else None,
    )


def count_clusters(points: Points, rng: Generator, progress: Progress) -> int:
    """For an algorithm that was not told the number of clusters."""
    proposal, _ = choose(points, AutoParams().counts, rng, progress)
    return proposal.n_clusters if proposal else 1


def holds_flats(points: Points, rng: Generator, progress: Progress) -> bool:
    """Whether the rows lie on several flats, with even noise off each."""
    if not isinstance(points, np.ndarray) or len(points) < ROWS_PER_FEATURE * points.shape[1]:
        return False
    found = flats.seek(points, 1, rng, progress)
    return found is not None and found.n_clusters > 1 and found.are_exact


def _one_cluster(points: Points, params: AutoParams, reasons: list[str]) -> Partition:
    no_structure = "No structure was found: the rows are one cluster."
    return Partition(
        np.zeros(points.shape[0], dtype=np.int64),
        [Group(is_sparse(points), details={"stability": 1.0})],
        params.model_copy(update={"n_clusters": params.n_clusters or 1}),
        defers_to_density=True,
        smoothings=_smoothings(points),
        candidates=[Candidate(name="one cluster", n_clusters=1, score=0, won=True)],
        selection=Selection(view="none", reasons=reasons),
        warnings=[no_structure] if params.counts.most > 1 else [],
    )


def _smoothings(points: Points) -> tuple[Smoothing, ...]:
    """Narrow clusters get several parts only if that foresees their rows better than one does."""
    if is_sparse(points) or points.shape[1] > NARROW:
        return (Smoothing(),)
    return Smoothing(fineness=0), Smoothing()


def _doubts(proposal: Proposal, stabilities: Floats) -> list[str]:
    doubts = []
    if proposal.overlap > WEAK_OVERLAP:
        doubts.append(
            "The structure is weak: this is the best partition found, but its clusters run into "
            "each other with no gap between them."
        )
    if count := int(np.count_nonzero(stabilities < TRUSTED_STABILITY)):
        doubts.append(
            f"{count} of the {len(stabilities)} clusters change{'s' * (count == 1)} much when the "
            f"rows are resampled: a stability below {TRUSTED_STABILITY} is weak evidence."
        )
    return doubts
