"""A fitted model as a validated document: what is stored, shown, exported and served."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from core.arrays import LARGEST_VALUE, Floats

Kind = Literal["manifold", "axis-parallel", "full-dimensional"]
Share = Annotated[float, Field(ge=0, le=1)]
Position = Annotated[int, Field(ge=0)]
Moderate = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]

KNOTS = 34
"""Points at which every histogram holds its density: the same for all, so that they stack."""


def _array_of(ndim: int) -> Callable[[Any], Floats]:
    def validate(value: Any) -> Floats:
        try:
            array = np.ascontiguousarray(value, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError("expected a rectangular array of numbers") from error
        if array.size == 0 and array.ndim < ndim:
            array = array.reshape((0,) * ndim)
        if array.ndim != ndim or not np.isfinite(array).all():
            raise ValueError(f"expected a {ndim}-dimensional array of finite numbers")
        return array

    return validate


_NUMBERS = {"type": "array", "items": {"type": "number"}}
_AS_LIST = PlainSerializer(lambda array: array.tolist(), when_used="json")
Vector = Annotated[Floats, PlainValidator(_array_of(1)), _AS_LIST, WithJsonSchema(_NUMBERS)]
Matrix = Annotated[
    Floats,
    PlainValidator(_array_of(2)),
    _AS_LIST,
    WithJsonSchema({"type": "array", "items": _NUMBERS}),
]


class Document(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class DensityParams(Document):
    """How the mixture density is fitted (Harpaz and Haralick, 2007)."""

    variance_threshold: float = Field(default=0.9, gt=0, le=1)
    """τ of eq. 6: the share of variance that a manifold explains where no gap shows its end."""
    outlier_rate: float = Field(default=0.01, ge=0, le=0.5)
    """The share of fresh points from the clusters that get the `outlier` flag."""
    method: Literal["calibrated", "paper"] = "calibrated"
    """`paper` is eq. 10 as printed, without the volume of the shell at each distance."""


class Scaling(Document):
    """Scaled space is `(point - offset) / divisor`."""

    method: Literal["none", "standard", "minmax"]
    offset: Vector
    divisor: Vector


class Histogram(Document):
    """A smoothed histogram. Knot `i` stands at `start + i * step`."""

    start: Moderate
    step: float = Field(ge=1 / LARGEST_VALUE, le=LARGEST_VALUE)
    counts: list[Position] = Field(min_length=KNOTS, max_length=KNOTS)
    """Observed members, in the bin of width `step` around each knot."""
    log_density: list[Moderate] = Field(min_length=KNOTS, max_length=KNOTS)
    """At each knot; linear between knots, and the outermost slopes go on as tails."""


class ClusterDensity(Document):
    """p(x | cluster), in scaled space (eq. 10)."""

    origin: Vector
    marginals: list[Histogram]
    """Of the coordinate along each row of `basis`."""
    distance: Histogram | None
    """Of the natural log of the squared distance from the manifold; null if it fills the space."""
    codimension: Position
    """The number of directions in which that distance is taken. Constant features do not count."""
    residual_scale: Vector | None = None
    """For a cluster along the axes: each feature's unit in that distance, 0 on the manifold."""
    outlier_cutoff: float
    """A point with a log density below this is not typical of the cluster."""


class Split(Document):
    """One of the separations that isolated an LMCLUS cluster."""

    dimension: Position
    threshold: float
    """Distance from the trial manifold, in scaled space; the nearer side was kept."""
    goodness: float
    trials: Position
    edges: list[float]
    """Bin edges of the histogram of distances: one more than `counts`."""
    counts: list[Position]


class Relation(Document):
    """`target ≈ Σ coefficient · feature + intercept ± spread`, in the user's units."""

    text: str
    target: str
    terms: dict[str, float]
    intercept: float
    spread: float
    """Root mean square error on the cluster's members."""


class Range(Document):
    """An interval, in the user's units."""

    feature: str
    low: float
    high: float


class Trait(Document):
    """A feature that sets a cluster apart, in the user's units."""

    feature: str
    mean: float
    spread: float
    mean_elsewhere: float
    spread_elsewhere: float


class TypicalRow(Document):
    row: Position
    """0-based position among the uploaded rows."""
    id: str | None = None


class Explanation(Document):
    """What defines a cluster, in the user's column names and units."""

    summary: str
    relations: list[Relation] = []
    ranges: list[Range] = []
    traits: list[Trait] = []
    typical_rows: list[TypicalRow] = []


class Cluster(Document):
    id: Position
    size: Position
    prior: float = Field(gt=0, le=1)
    center: Vector
    """In the user's units."""
    kind: Kind
    dimension: Position
    basis: Matrix
    """`dimension` orthonormal rows, in scaled space."""
    spectrum: Vector
    """The largest variances of the members in scaled space, falling."""
    density: ClusterDensity
    explanation: Explanation

    splits: list[Split] | None = None
    """LMCLUS: the separations that isolated the cluster, in order."""
    subspace: Matrix | None = None
    """ORCLUS: the tight directions, as orthonormal rows in scaled space."""
    energy: float | None = None
    """ORCLUS: the members' mean squared distance from the center within `subspace`."""
    dimensions: list[Position] | None = None
    """SEPC: positions of the features in which the members congregate."""
    bounds: Matrix | None = None
    """SEPC: `[low, high]` for each of `dimensions`, in the user's units."""
    score: float | None = None
    """SEPC: the natural log of |C| · (1/β)^|D|."""
    success_probability: Share | None = None
    """SEPC: the chance that the trials made would find an optimal cluster."""
    weights: Vector | None = None
    """LAC: each feature's weight; they sum to 1."""
    top_features: list[str] | None = None
    """LAC: names of the features of greatest weight, heaviest first."""
    mean_squared_residue: float | None = None
    """LAC: eq. 1 over the members and `top_features`, in the user's units."""
    stability: Share | None = None
    """auto: mean Jaccard overlap with the same cluster refitted on resampled rows."""
    label: str | None = None
    """classifier: the class that the cluster belongs to."""


class Confusion(Document):
    """`counts[i][j]` rows of class `truth[i]` were put in `found[j]`."""

    truth: list[str]
    found: list[str]
    counts: list[list[Position]]


class Roc(Document):
    """False alarms against misdetections as the odds threshold θ varies (eqs. 17 and 18)."""

    positive_class: str
    false_alarm: list[Share]
    misdetection: list[Share]
    area: Share
    """Under this curve, so smaller is better: 1 minus the usual AUC."""
    threshold: float = Field(gt=0)
    """The θ nearest the origin."""
    threshold_false_alarm: Share
    threshold_misdetection: Share


class CrossValidation(Document):
    folds: Position
    error: Share
    confusion: Confusion
    roc: Roc | None = None


class Metrics(Document):
    sparsity_coefficient: float
    """Mean over clusters of their variance over the data's; ORCLUS measures it in `subspace`."""
    agreement: Share
    """The share of clustered rows to which /classify gives their own label."""
    purity: Share | None = None
    accuracy: Share | None = None
    """Under the best one-to-one matching of clusters to classes."""
    ari: float | None = None
    confusion: Confusion | None = None
    cross_validation: CrossValidation | None = None


class Candidate(Document):
    """One of the alternatives that a fit weighed; a higher `score` is better."""

    name: str
    n_clusters: Position
    score: float
    won: bool


class Projection(Document):
    """A sample of rows in the plane that best separates the clusters, for plots."""

    points: Matrix
    labels: list[int]
    """Cluster ids, -1 for outliers."""


class Model(Document):
    algorithm: str
    params: dict[str, JsonValue]
    """As used: the defaults chosen from the data are filled in."""
    seed: Position
    features: list[str] = Field(min_length=1)
    n_rows: Position
    scaling: Scaling
    density: DensityParams
    n_outliers: Position
    classes: list[str] | None = None
    """A classifier's class names, in the order of its posteriors."""
    metrics: Metrics
    candidates: list[Candidate] = []
    warnings: list[str]
    projection: Projection
    clusters: list[Cluster] = Field(min_length=1)

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        width = len(self.features)
        _require(self.scaling.offset.shape == (width,), "scaling.offset needs one number a feature")
        _require(
            self.scaling.divisor.shape == (width,) and bool((self.scaling.divisor > 0).all()),
            "scaling.divisor needs one positive number a feature",
        )
        for position, cluster in enumerate(self.clusters):
            _require(cluster.id == position, "clusters must be numbered in order from 0")
            _check_cluster(cluster, width)
        if self.classes is not None:
            _require(
                sorted(self.classes) == sorted({str(cluster.label) for cluster in self.clusters}),
                "classes must be the clusters' labels, each once",
            )
        validation = self.metrics.cross_validation
        if validation and validation.roc:
            classes = self.classes or []
            _require(
                len(classes) == 2 and validation.roc.positive_class in classes,
                "an ROC curve needs two classes, with positive_class among them",
            )
        _require(
            self.projection.points.shape == (len(self.projection.labels), 2)
            and all(-1 <= label < len(self.clusters) for label in self.projection.labels),
            "projection needs two coordinates and a cluster id for each point",
        )
        return self


def _check_cluster(cluster: Cluster, width: int) -> None:
    name, density, rank = f"cluster {cluster.id}", cluster.density, cluster.dimension
    if not cluster.basis.size:
        cluster.basis = cluster.basis.reshape(0, width)
    vectors = [cluster.center, density.origin, density.residual_scale, cluster.weights]
    _require(
        all(vector is None or vector.shape == (width,) for vector in vectors),
        f"{name} has a vector without one number a feature",
    )
    _require(bool(np.abs(density.origin).max() <= LARGEST_VALUE), f"{name} lies too far out")
    _require(
        rank <= width
        and cluster.basis.shape == (rank, width)
        and bool((np.abs(cluster.basis) < 2).all())
        and np.allclose(cluster.basis @ cluster.basis.T, np.eye(rank), atol=1e-6),
        f"{name} needs a basis of `dimension` orthonormal rows",
    )
    _require(
        len(density.marginals) == rank and (density.distance is None) == (rank == width),
        f"{name} needs a histogram for each row of its basis, and one for the distance",
    )
    _require(
        min(width - rank, 1) <= density.codimension <= width - rank,
        f"{name} needs a codimension between 1 and the features that its basis leaves",
    )
    if density.residual_scale is not None:
        on_manifold = np.abs(cluster.basis).sum(axis=0)
        _require(
            np.array_equal(on_manifold, density.residual_scale < 1 / LARGEST_VALUE)
            and bool((cluster.basis >= 0).all()),
            f"{name} needs axes for a basis, and a residual_scale that is positive off them",
        )
    positions = cluster.dimensions or []
    _require(
        all(position < width for position in positions)
        and (cluster.bounds is None or cluster.bounds.size == 2 * len(positions)),
        f"{name} needs `dimensions` among the features, with a pair of bounds for each",
    )


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
