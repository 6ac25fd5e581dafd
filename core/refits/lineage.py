"""How the clusters of a refit match those of an earlier model, by the rows that they share.

The earlier model classifies a sample of the new rows, so its own rows are not needed. A link says
that a new cluster is heir to an old one, and the links at each cluster say what became of it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from core.model import Change, ChangeKind, Lineage, Model
from core.numerics.arrays import (
    OUTLIER,
    Floats,
    Ints,
    Mask,
    Points,
    dense,
    membership_matrix,
    spaced_rows,
)
from core.refits.cluster_names import cluster_predictor

MATCHED_ROWS = 20_000
"""Shared among the clusters by their sizes. A share of a hundredth of them is known to 7 %."""
LEAST_SAMPLED = 100
"""Of each cluster, however small beside the others: its shares are then known to 0.05."""
OUTLYING = 0.01
"""The typicality below which a row is not shared: the default `outlier_rate`. The model's own rate
is not used, as 0 would let it claim every row."""
MAJORITY = 0.5
"""A new cluster with fewer shared rows than this is no part of a split."""
SIZEABLE = 0.25
"""Of a cluster: too much to be put down to the tails of its neighbours, or to its own."""
LEAST_SHARED = 0.1
"""Of its rows, for a cluster that has moved most of the way out of its old place."""
LEAST_SHIFT = 0.5
"""Deviations by which a mean must change for its cluster to have moved: Cohen's medium effect."""
FALSE_MOVES = 0.001
"""The chance that noise alone gives some feature of a cluster a significant shift."""
_MOST_LISTED = 8
"""Clusters in a sentence."""


def compared_rows(labels: Ints, n_clusters: int) -> Ints:
    """A sample of the rows in rising order, stratified by cluster. Outliers are a stratum too."""
    sizes = _sizes(labels, n_clusters)
    picked = []
    for label in (*range(n_clusters), OUTLIER):
        wanted = max(MATCHED_ROWS * int(sizes[label]) // len(labels), LEAST_SAMPLED)
        picked.append(np.flatnonzero(labels == label)[spaced_rows(int(sizes[label]), wanted)])
    return np.sort(np.concatenate(picked))


class Comparison:
    """Tallies of what the old model makes of new rows, which come a block at a time."""

    def __init__(self, old: Model, n_new: int) -> None:
        self.old = old
        self.predictor = cluster_predictor(old)
        self.counts = np.zeros((len(old.clusters) + 1, n_new + 1), np.int64)
        """(old + 1, new + 1): rows by their two clusters. The last row and column are outliers."""
        self.priors = np.array([cluster.prior for cluster in old.clusters])
        self._moments = np.zeros((4, n_new, len(old.features)))
        """For each new cluster and old feature: how many values, their sum, that of their squares,
        and how many are not 0."""
        self._origins = np.full((n_new, len(old.features)), np.nan)
        """A value of each, from which the others are measured, lest their squares cancel."""

    def add(self, points: Points, labels: Ints) -> None:
        """`points` are in the old model's features, and `labels` are their new clusters."""
        found = self.predictor.assess(points)
        outlying = found.outlier
        if found.typicality is not None:
            # All of a small, diffuse cluster may be among the least typical of the whole model.
            # Under this limit can fall no more than a `SIZEABLE` share of a cluster's own rows.
            outlying = found.typicality < np.minimum(OUTLYING, SIZEABLE * self.priors[found.labels])
        np.add.at(self.counts, (np.where(outlying, OUTLIER, found.labels), labels), 1)
        self._add_moments(points, labels)

    def largest_shift(self, old: int, new: int) -> tuple[str, float] | None:
        """The feature whose mean moved most, and by how many deviations, if that is no noise."""
        n_values, total, squares, n_nonzero = self._moments[:, new]
        cluster, model = self.old.clusters[old], self.old
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = total / n_values
            variance = (squares - total * mean) / (n_values - 1)
            shifts = (self._origins[new] - cluster.center + mean) / np.sqrt(variance)
            noise = np.sqrt(1 / n_values + 1 / max(cluster.size, 1))
            # In deviations about the old mean: a few rows that happen to agree prove little.
            scores = np.abs(shifts) / np.sqrt(1 + shifts**2)
        critical = -ndtri(FALSE_MOVES / (2 * len(model.features)))
        usable = np.isfinite(shifts) & [name not in model.categories for name in model.features]
        usable &= 2 * n_nonzero > n_values  # The deviation of a rare term or flag is mostly luck.
        usable &= (np.abs(shifts) > LEAST_SHIFT) & (scores > critical * noise)
        if not usable.any():
            return None
        feature = int(np.where(usable, np.abs(shifts), 0).argmax())
        return model.features[feature], float(shifts[feature])

    def _add_moments(self, points: Points, labels: Ints) -> None:
        if not isinstance(points, np.ndarray):  # Mostly zeros, which is origin enough.
            members = membership_matrix(labels, len(self._origins))
            self._origins[:] = 0
            self._moments[0] += members.sum(axis=1)[:, None]
            self._moments[1] += dense(members @ points)
            self._moments[2] += dense(members @ (points * points))
            self._moments[3] += dense(members @ (points != 0))
            return
        for label in np.unique(labels[labels != OUTLIER]):
            values, origin = points[labels == label], self._origins[label]
            np.copyto(origin, np.fmax.reduce(values), where=np.isnan(origin))
            offsets = values - origin
            known = np.isfinite(offsets).sum(axis=0)
            sums = np.nansum(offsets, axis=0), np.nansum(offsets**2, axis=0)
            self._moments[:, label] += known, *sums, (np.abs(values) > 0).sum(axis=0)


class Succession(NamedTuple):
    lineage: Lineage
    names: list[str | None]
    """For the new clusters."""


def match(
    comparison: Comparison, labels: Ints, old_id: str, old_names: Sequence[str | None]
) -> Succession:
    """`labels` are the new clusters of all the rows, of which `comparison` has seen a sample."""
    counts = comparison.counts
    sizes = _sizes(labels, counts.shape[1] - 1)
    flows = counts * (sizes / np.maximum(counts.sum(axis=0), 1))
    links = link(flows, comparison.priors)
    matching = _Matching(comparison, flows, links, old_names)
    lineage = Lineage(
        model_id=old_id,
        n_compared=int(counts.sum()),
        shared=min(float(flows[:-1].sum() / len(labels)), 1),
        changes=list(matching.changes()),
    )
    return Succession(lineage, [matching.name_of(new) for new in range(links.shape[1])])


def link(flows: Floats, priors: Floats) -> Mask:
    """(old, new): which new clusters are heirs to which old ones.

    `flows`, (old + 1, new + 1), counts the new rows by their two clusters, with outliers last.
    """
    shared, sizes = flows[:-1, :-1], np.maximum(flows[:, :-1].sum(axis=0), 1)
    olds, news = np.arange(shared.shape[0])[:, None], np.arange(shared.shape[1])
    is_main_source = olds == shared.argmax(axis=0)
    is_main_heir = news == flows[:-1].argmax(axis=1)[:, None]
    mostly_known = shared.sum(axis=0) >= MAJORITY * sizes
    # A cluster that is gone still claims a few rows from its neighbour's tail, which is no merge.
    expected = priors[:, None] * flows.sum()
    is_sizeable = shared >= SIZEABLE * np.minimum(expected, sizes)
    return np.asarray(
        (is_main_source & mostly_known)
        | (is_main_heir & is_sizeable)
        | (is_main_source & is_main_heir & (shared >= LEAST_SHARED * sizes))
    )


@dataclass(frozen=True)
class _Matching:
    comparison: Comparison
    flows: Floats
    links: Mask
    old_names: Sequence[str | None]

    def sources(self, new: int) -> list[int]:
        """The one that gave most rows comes first."""
        return sorted(
            np.flatnonzero(self.links[:, new]).tolist(), key=lambda k: -self.flows[k, new]
        )

    def targets(self, old: int) -> list[int]:
        return list(np.flatnonzero(self.links[old]).tolist())

    def name_of(self, new: int) -> str | None:
        """That of its main source; or if that has none, of another that is a sizeable part."""
        for rank, old in enumerate(self.sources(new)):
            if self.old_names[old] and (rank == 0 or self._shared([old], [new]) >= SIZEABLE):
                return self.old_names[old]
        return None

    def changes(self) -> Iterator[Change]:
        """In the order of the new clusters, and then those that vanished."""
        for new in range(self.links.shape[1]):
            sources = self.sources(new)
            if not sources:
                yield self._change("appeared", [], [new], f"Cluster {new} is new")
            elif len(sources) > 1:
                said = f"Old clusters {self._listed(sources)} merged into cluster {new}"
                yield self._change("merged", sources, [new], said)
            for old in sources:
                targets = self.targets(old)
                if len(targets) == len(sources) == 1:
                    yield self._one_to_one(old, new)
                elif len(targets) > 1 and new == targets[0]:
                    parts = _in_words(list(map(str, targets)))
                    said = f"Old cluster {self._listed([old])} split into clusters {parts}"
                    yield self._change("split", [old], targets, said)
        for old in np.flatnonzero(~self.links.any(axis=1)).tolist():
            yield self._change("vanished", [old], [], f"Old cluster {self._listed([old])} vanished")

    def _one_to_one(self, old: int, new: int) -> Change:
        subject = f"Old cluster {self._listed([old])}"
        moved = f"{subject} moved, and is now cluster {new}"
        if found := self.comparison.largest_shift(old, new):
            feature, shift = found
            how = f"{feature} {'rose' if shift > 0 else 'fell'} by {abs(shift):.1f} deviations"
            change = self._change("moved", [old], [new], f"{moved}: {how}")
            return change.model_copy(update={"feature": feature, "shift": shift})
        # A cluster can leave its manifold, or widen, while no feature's mean moves much.
        if (left := self.flows[OUTLIER, new] / self.flows[:, new].sum()) > MAJORITY:
            how = f"{left:.0%} of its rows lie outside the old clusters"
            return self._change("moved", [old], [new], f"{moved}: {how}")
        return self._change("continued", [old], [new], f"{subject} went on as cluster {new}")

    def _change(self, kind: ChangeKind, before: list[int], after: list[int], said: str) -> Change:
        return Change(
            kind=kind,
            before=before,
            names=[self.old_names[old] for old in before],
            after=after,
            shared=self._shared(before, after) if after else None,
            summary=f"{said}.",
        )

    def _shared(self, before: list[int], after: list[int]) -> float:
        rows = self.flows[:, after].sum(axis=1)
        return min(float(rows[before].sum() / max(rows.sum(), 1)), 1)

    def _listed(self, olds: list[int]) -> str:
        names = self.old_names
        return _in_words([f"{old} ({names[old]})" if names[old] else str(old) for old in olds])


def _sizes(labels: Ints, n_clusters: int) -> Ints:
    """(clusters + 1,), with the outliers last."""
    return np.array([np.count_nonzero(labels == label) for label in (*range(n_clusters), OUTLIER)])


def _in_words(items: list[str]) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
