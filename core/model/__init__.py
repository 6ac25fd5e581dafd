"""A fitted model as a validated document: what is stored, shown, exported and served."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from core.model.consistency import check_model
from core.numerics.arrays import LARGEST_VALUE, Floats

Kind = Literal["manifold", "axis-parallel", "full-dimensional"]
ViewName = Literal[
    "flats", "subspaces", "curves", "columns", "directions", "self-expression", "none"
]
Share = Annotated[float, Field(ge=0, le=1)]
Position = Annotated[int, Field(ge=0)]
Moderate = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]

KNOTS = 34
"""Points at which every histogram holds its density: the same for all, so that they stack."""
TRUSTED_STABILITY = 0.75
"""A cluster below this is as much an accident of the rows as a fact about them (Hennig, 2007)."""
LONGEST_NAME = 100
"""Characters in a cluster's name. An answer repeats it for every point."""
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""Controls, line breaks, marks that reverse the text after them, and halves of characters."""


def _trimmed_name(name: str) -> str:
    if found := _UNPRINTABLE.search(name):
        raise ValueError(f"a name is one line of text: remove the character U+{ord(found[0]):04X}")
    if not name.strip():
        raise ValueError("a name cannot be blank: send null to clear it")
    return name.strip()


ClusterName = Annotated[str, Field(max_length=LONGEST_NAME), AfterValidator(_trimmed_name)]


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


class Part(Document):
    """One of the manifolds of a cluster's density: a Student t, in the model's `part_space`."""

    weight: float = Field(gt=0, le=1)
    """Its share of the cluster."""
    origin: Vector
    basis: Matrix
    """Orthonormal rows."""
    variances: Vector
    """The squared scale along each row of `basis`. Across them it is 1."""
    chances: list[Vector] = []
    """For each of the model's `categories`, in the order of the features: its values' chances."""


class TermWeights(Document):
    """A sparse value x counts as sign(x) · log(1 + |x| / `typical`) · its feature's `rarity`."""

    typical: float = Field(gt=0)
    rarity: Vector


class PartSpace(Document):
    """Where parts lie: scaled space, divided by `noise`."""

    noise: Vector
    """Each feature's scale off the manifolds."""
    freedom: float = Field(ge=1, le=1000)
    """The degrees of freedom of every part."""
    terms: TermWeights | None = None
    """Of a model of sparse rows. They are first weighted so, and brought to a length of 1."""


class Calibration(Document):
    """What the density made of the model's own rows, each scored by a fit that left it out."""

    temperature: float = Field(ge=0.01, le=1e6)
    """Log odds are divided by this."""
    log_densities: Vector
    """Rising, in scaled space."""
    typicalities: Vector
    """The share of the rows below each of `log_densities`."""


class Reference(Document):
    """What a sample of the model's own rows was like. Drift is measured from it."""

    sizes: list[Position]
    """The rows to which /classify gives each label."""
    groups: list[Position]
    """The group of each label. Labels with few rows share one."""
    outlier_share: Share
    optimism: Share
    """How much more typical the model finds these rows than fresh ones: 0 if no more."""
    low: Matrix
    high: Matrix
    """(groups, features): a range that holds most of the group's values, in the user's units."""
    mean: Matrix
    """(groups, features)"""
    deviation: Vector
    """Of each feature, within the groups."""
    counts: Matrix
    """(groups, 3 · features + values): the rows below each range, above it, and with a gap; then
    those with each value of each categorical feature."""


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
    median: float | None = None
    """Of the members. Far from `mean`, it shows that a skew or a far value has moved that."""


class CategoryTrait(Document):
    """A value of a text or categorical column that sets a cluster apart."""

    feature: str
    value: str
    share: Share
    """Of the members for which the column is known."""
    share_elsewhere: Share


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
    categories: list[CategoryTrait] = []
    typical_rows: list[TypicalRow] = []


class Cluster(Document):
    id: Position
    name: ClusterName | None = None
    """Given by a user, or carried over from the model that this one follows."""
    size: Position
    prior: float = Field(gt=0, le=1)
    center: Vector
    """In the user's units. For a categorical feature, the position of its commonest value."""
    kind: Kind
    dimension: Position
    basis: Matrix
    """`dimension` orthonormal rows, in scaled space."""
    spectrum: Vector
    """The largest variances of the members in scaled space, falling."""
    density: ClusterDensity
    """As one manifold. Where there are `parts`, /classify uses those."""
    parts: list[Part] | None = Field(default=None, min_length=1)
    """The manifolds whose mixture is its density. Null where `density` alone is."""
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
    """auto: mean Jaccard overlap with the same cluster in fresh fits of half of the rows."""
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


class Reliability(Document):
    """Held-out rows whose likeliest class had a posterior in one range."""

    confidence: Share
    """The mean of that posterior."""
    accuracy: Share
    """The share for which the class was right. Where posteriors can be trusted, the two agree."""
    n_rows: Position


class CrossValidation(Document):
    folds: Position
    error: Share
    log_loss: float | None = None
    """The mean of −log(the true class's posterior)."""
    reliability: list[Reliability] = []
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


class Merge(Document):
    """Two groups of clusters that would become one, each named by its lowest cluster id."""

    kept: Position
    joining: Position
    cost: float = Field(ge=0)
    """The share of the variance between the clusters that is lost by it."""


class Selection(Document):
    """How `auto` came to its clusters. `candidates` has the score of each count."""

    view: ViewName
    """The way of comparing rows that won."""
    reasons: list[str]
    """Why each view before it was passed over, and last why it won."""
    overlap: float = Field(default=0, ge=0)
    """The links between near rows that the clusters cut, over what chance would cut."""
    merges: list[Merge] = []
    """The tree of the clusters, from the cheapest merge to the last (Ward, 1963)."""


class Projection(Document):
    """A sample of rows in the plane that best separates the clusters, for plots."""

    points: Matrix
    labels: list[int]
    """Cluster ids, -1 for outliers."""


ChangeKind = Literal["continued", "moved", "split", "merged", "appeared", "vanished"]


class Change(Document):
    """What became of clusters in a refit. A cluster can be in both a split and a merge."""

    kind: ChangeKind
    before: list[Position]
    """Cluster ids in the followed model."""
    names: list[ClusterName | None]
    """Of `before`, at the time of the refit."""
    after: list[Position]
    """Cluster ids in this model."""
    shared: Share | None
    """The share of the rows of `after` that the followed model puts in `before`."""
    feature: str | None = None
    """Of a cluster that moved: the feature whose mean moved most, if any did."""
    shift: float | None = None
    """By how many of the cluster's deviations that mean rose."""
    summary: str


class Lineage(Document):
    """How the clusters match those of the model that the job followed."""

    model_id: str
    """Of the followed model, which may since have been deleted."""
    n_compared: Position
    """The rows that the followed model classified."""
    shared: Share
    """The share of this model's rows that the followed model does not find outlying."""
    changes: list[Change]


class Model(Document):
    algorithm: str
    params: dict[str, JsonValue]
    """As used: the defaults chosen from the data are filled in."""
    seed: Position
    features: list[str] = Field(min_length=1)
    categories: dict[str, list[str]] = {}
    """The values of each categorical feature. In a point, a value stands as its position here."""
    n_rows: Position
    scaling: Scaling
    density: DensityParams
    part_space: PartSpace | None = None
    calibration: Calibration | None = None
    """Null in a model of format 1."""
    reference: Reference | None = None
    """Null in a model of format 1 or 2."""
    n_outliers: Position
    classes: list[str] | None = None
    """A classifier's class names, in the order of its posteriors."""
    metrics: Metrics
    candidates: list[Candidate] = []
    selection: Selection | None = None
    relations: list[Relation] = []
    """Those that hold in the whole table, and so define no cluster."""
    lineage: Lineage | None = None
    """Null unless the job followed a model."""
    warnings: list[str]
    projection: Projection
    clusters: list[Cluster] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_model(self)
        return self
