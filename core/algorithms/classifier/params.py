"""The classifier's parameters, and the datasets that they can work on."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, field_validator

from core.algorithms.catalog import CLUSTERERS
from core.description.metrics import MOST_CLASSES
from core.errors import UnsuitableError
from core.numerics.geometry import MOST_AXES
from core.partition import Params, Shape

PLAIN = "none"
BASES = (PLAIN, *CLUSTERERS)

Dimension: TypeAlias = Annotated[int, Field(ge=0, le=MOST_AXES)] | Literal["own"]


class ClassifierParams(Params):
    parts: bool | None = None
    """Whether a cluster's density is a mixture of parts, in place of one manifold's histograms. By
    default it is, unless `base`, `clusters_per_class` or `dimension` is given."""
    base: str | None = Field(default=None, json_schema_extra={"enum": [*BASES, None]})
    """The algorithm run within each class; `none` is one cluster a class. By default `auto` where
    cross-validation shows that classes need several, and otherwise `none`."""
    clusters_per_class: int | None = Field(default=None, ge=1, le=100)
    """For a base that takes `n_clusters`. By default it chooses for each class."""
    dimension: Dimension | None = None
    """One manifold dimension for all clusters, or `own` for each its own. By default the best of
    several in cross-validation."""
    folds: int = Field(default=2, ge=2, le=20)
    """Of the cross-validation."""
    positive_class: str | None = Field(default=None, coerce_numbers_to_str=True)
    """Of two classes, the one whose odds the ROC curve thresholds. By default the rarer."""

    @field_validator("base")
    @classmethod
    def _is_known(cls, base: str | None) -> str | None:
        if base not in (*BASES, None):
            raise ValueError(f"must be one of {', '.join(BASES)}")
        return base

    @property
    def wants_parts(self) -> bool:
        shaped = self.base or self.clusters_per_class or self.dimension is not None
        return not shaped if self.parts is None else self.parts

    def check(self, shape: Shape) -> None:
        counts = shape.class_counts or {}
        if not 2 <= len(counts) <= MOST_CLASSES:
            raise UnsuitableError(
                f"A classifier needs labels of 2 to {MOST_CLASSES} classes, and this dataset has "
                f"{len(counts) or 'none'}. Upload it with label_column naming the class."
            )
        if self.positive_class is not None and len(counts) != 2:
            raise UnsuitableError(f"positive_class needs two classes, not {len(counts)}. Omit it.")
        if self.positive_class not in (*counts, None):
            raise UnsuitableError(
                f"positive_class must be one of {' and '.join(map(repr, counts))}."
            )
        self.require_at_most("folds", sum(counts.values()), "there are fewer labelled rows")
        if self.dimension != "own":
            self.require_at_most("dimension", shape.n_features, "the dataset has fewer features")
        is_clustered = self.base not in (None, PLAIN) or self.clusters_per_class
        if shape.n_categorical and (is_clustered or not self.wants_parts):
            raise UnsuitableError(
                "With categorical features, a class is one cluster of parts. "
                "Omit base, clusters_per_class, dimension and parts."
            )
        base = CLUSTERERS.get(self.base or "auto")
        if base and not base.takes(shape):
            raise UnsuitableError(
                f"{self.base} cannot take data this wide or sparse. Use base lac."
            )
        if self.clusters_per_class and not (base and "n_clusters" in base.params.model_fields):
            raise UnsuitableError(f"base {self.base} takes no clusters_per_class. Omit it.")
