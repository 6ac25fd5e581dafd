"""What became of the clusters of the model that this one follows."""

from typing import NamedTuple

from core.model import Change, ChangeKind, Cluster, Lineage, Model

_HEADINGS: dict[ChangeKind, str] = {
    "appeared": "Appeared",
    "vanished": "Vanished",
    "split": "Split",
    "merged": "Merged",
    "moved": "Moved",
    "continued": "Went on",
}
"""The news comes first."""


class Kind(NamedTuple):
    heading: str
    changes: list[Change]
    n_clusters: int
    """Of the followed model; of this one for those that appeared."""


def by_kind(lineage: Lineage) -> list[Kind]:
    kinds = []
    for kind, heading in _HEADINGS.items():
        changes = [change for change in lineage.changes if change.kind == kind]
        clusters = {cluster for change in changes for cluster in change.before or change.after}
        kinds.append(Kind(heading, changes, len(clusters)))
    return kinds


def clusters_after(change: Change, model: Model) -> list[Cluster]:
    """An imported model may name clusters that it lacks."""
    return [model.clusters[after] for after in change.after if after < len(model.clusters)]


def news_of(cluster: Cluster, model: Model) -> list[ChangeKind]:
    """How the cluster came to be, unless it simply went on."""
    changes = model.lineage.changes if model.lineage else []
    kinds = {change.kind for change in changes if cluster.id in change.after}
    return sorted(kinds - {"continued"})
