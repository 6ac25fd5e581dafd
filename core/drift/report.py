"""What is said of a batch: the document that is stored with its scores, and shown."""

from typing import Literal

from core.model import Document, Position, Share

Change = Literal["higher", "lower", "wider", "narrower", "gaps", "values"]


class ShareDrift(Document):
    share: Share
    """Of the batch's rows."""
    expected: Share
    """Of rows like those that the model was fitted on."""
    drifted: bool


class ClusterDrift(ShareDrift):
    label: int | str
    """The cluster, or a classifier's class."""
    name: str | None = None


class FeatureDrift(Document):
    """The clearest change in one feature, within the clusters."""

    feature: str
    drifted: bool
    change: Change
    effect: float
    """Cohen's h between `share` and `expected`: from 0 to π, where 0.2 is small and 0.8 large."""
    shift: float | None
    """Of the mean within the clusters, in deviations within them. Null for a categorical one."""
    cluster: int | str | None
    """Set if the change shows in this cluster or class, but not in all of them together."""
    value: str | None
    """The category's value, where `change` is `values`."""
    share: Share
    """Of the rows that `text` speaks of."""
    expected: Share
    text: str


class Drift(Document):
    drifted: bool
    """Whether the outliers, a cluster or a feature changed by more than chance and a tolerance."""
    summary: str
    n_rows: Position
    n_reference_rows: Position
    """Of the model's own, that the batch is compared with."""
    outliers: ShareDrift
    clusters: list[ClusterDrift]
    """In the order of the posteriors."""
    features: list[FeatureDrift]
    """The most changed first, and at most 100."""
    n_drifted_features: Position
    warnings: list[str]
