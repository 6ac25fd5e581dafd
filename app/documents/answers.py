"""Answers with an entry for each point. The API documents them, and the client parses them."""

from pydantic import BaseModel, ConfigDict


class Answer(BaseModel):
    """Unknown fields are kept as plain JSON, so that a client can talk to a newer service."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)


class ExplainedPoint(Answer):
    cluster: int
    """The point's label; for a classifier, the likeliest cluster of that class."""
    coordinates: list[float]
    """Along the cluster's `basis`, in scaled space."""
    distance: float
    """From its manifold: in scaled space, or in deviations for an axis-parallel cluster."""
    features: dict[str, float]
    """The features that add most to the squared distance, with their shares of it."""


class Classified(Answer):
    """One entry a point. As .npz, `memberships` is a boolean array shaped like `posteriors`."""

    model_id: str
    """The id of the model that answered, even if a name was sent."""
    classes: list[int] | list[str]
    """Cluster ids, or a classifier's class names."""
    labels: list[int] | list[str]
    """Each point's most probable class."""
    names: list[str | None] | None = None
    """The name of each point's cluster; null, or in .npz empty, where it has none. For a
    classifier, the cluster is the likeliest of the point's class."""
    posteriors: list[list[float]]
    """In the order of `classes`."""
    log_density: list[float]
    """Of the whole mixture, in the user's units."""
    outlier: list[bool]
    """Whether the point is among the least typical: the share `outlier_rate` of fresh ones is."""
    typicality: list[float] | None = None
    """The share of the model's own points that are less typical. A model of format 1 has none."""
    memberships: list[list[int]] | list[list[str]] | None = None
    explanations: list[ExplainedPoint] | None = None
    row_ids: list[str] | None = None
    """If the file had an id column."""
    source_rows: list[int] | None = None
    """If points were dropped for missing values: the 0-based position of each that was not."""
    warnings: list[str] = []
    """What was done about missing values, unseen categories and unknown columns."""


class RowAssignments(Answer):
    """One entry a row, in upload order."""

    labels: list[int]
    """The algorithm's partition: a cluster's id, or -1 for an outlier."""
    predicted: list[int] | list[str]
    """Exactly what /classify gives the row."""
    names: list[str | None] | None = None
    """If any cluster has a name: that of each row's cluster in `labels`, or null."""
    memberships: list[list[int]] | None = None
    """Where clusters may overlap: all those that hold the row."""
    row_ids: list[str] | None = None
    """If the dataset had an id column."""
    source_rows: list[int] | None = None
    """If rows were dropped for missing values: the 0-based position in the upload."""
