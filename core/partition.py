"""What every algorithm takes and gives: `fit(points, params, rng, progress) -> Partition`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from pydantic import Field

from core.data.scaling import ScaleChoice
from core.errors import UnsuitableError
from core.model import Candidate, CrossValidation, Document, Selection
from core.numerics.arrays import Floats, Ints, Mask

MOST_CLUSTERS = 500
"""Each takes a place in every answer's posteriors, and a section of the report."""


@dataclass(frozen=True)
class Shape:
    """All that is known of a dataset before it is loaded."""

    n_rows: int
    n_features: int
    n_values: int
    """Stored numbers: fewer than rows × features in sparse data."""
    sparse: bool
    class_counts: dict[str, int] | None = None
    n_categorical: int = 0
    """Of the features."""


class Params(Document):
    """An algorithm's parameters. Those left at None are chosen from the data."""

    def check(self, shape: Shape) -> None:
        """Raise UnsuitableError if these cannot work on data of this shape."""

    def preferred_scale(self, shape: Shape) -> ScaleChoice:
        """What `scale: auto` means with these parameters."""
        return "auto"

    def in_units_of(self, unit: float) -> Self:
        """The same, for data that has been divided by `unit`."""
        return self

    def for_share_of_rows(self, share: float) -> Self:
        """The same, for data with `share` times as many rows."""
        size = getattr(self, "min_cluster_size", None)
        if size is None:
            return self
        return self.model_copy(update={"min_cluster_size": max(round(size * share), 1)})

    def require_at_most(self, name: str, limit: int, reason: str) -> None:
        value = getattr(self, name)
        if value is not None and value > limit:
            raise UnsuitableError(f"{name} is {value}, but {reason}. Use at most {limit}.")


class CountedParams(Params):
    n_clusters: int | None = Field(default=None, ge=1, le=MOST_CLUSTERS)
    """k. By default chosen from the data."""

    def check(self, shape: Shape) -> None:
        self.require_at_most("n_clusters", shape.n_rows, "the dataset has fewer rows")


@dataclass(frozen=True)
class Group:
    """What an algorithm knows of one cluster besides its members."""

    axis_parallel: bool = False
    dimension: int | None = None
    """Of its manifold; None leaves it to the members' spectrum."""
    free_axes: Ints | None = None
    """The features along which an axis-parallel cluster extends, if known."""
    prior: float | None = None
    """None for the cluster's share of the clustered rows."""
    details: dict[str, Any] = field(default_factory=dict)
    """The algorithm's own fields of `core.model.Cluster`, in scaled space."""
    position: Floats | None = None
    """Its center as the algorithm saw it, from which the tree of merges is made."""


class Smoothing(NamedTuple):
    """How closely a density of parts follows the rows."""

    fineness: float = 2
    """A cluster of n rows in d features has about this times √(n / d) parts, and at least one."""
    pooling: float = 0
    """The share of a large part's covariance that is the mean of all parts'."""
    ridge: float = 0.05
    """Each feature's noise, as a share of its variance within the clusters."""
    most_axes: int = 8
    """Of a part in wide data. Light on a face spans nine dimensions, of which one is its mean."""


@dataclass(frozen=True)
class Partition:
    labels: Ints
    """(n,): a position in `groups`, or OUTLIER."""
    groups: list[Group]
    params: Params
    """As used."""
    memberships: Mask | None = None
    """(n, groups), where clusters overlap."""
    defers_to_density: bool = False
    """Whether the density fitted to `labels` has the last word on them. With `smoothings` it then
    labels the outliers too, so an algorithm may leave to it the rows that it did not sample."""
    cross_validation: CrossValidation | None = None
    candidates: list[Candidate] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    smoothings: tuple[Smoothing, ...] = ()
    """Ways to fit parts, of which the likeliest is taken. Without any, a cluster is a manifold."""
    temperature: float | None = None
    """Of the posteriors, if the algorithm has validated one."""
    selection: Selection | None = None
    assign: Callable[[Any], Ints] | None = None
    """`labels` for a block of other rows, each judged by itself. Without it the density labels the
    rows of a large dataset that the algorithm was not given."""
    contain: Callable[[Any], Mask] | None = None
    """`memberships` for a block of other rows."""
