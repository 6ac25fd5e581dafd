"""A table whose columns have their roles, but whose rows are yet to be fetched."""

from collections.abc import Callable
from dataclasses import dataclass, field

from app.ingest.matrix.blocks import Blocks, Sliceable
from app.ingest.table import Table
from app.matching.columns import Naming
from core.data.categories import Annotation
from core.numerics.arrays import Points


@dataclass
class Draft:
    """The fields are those of `Table`. What grows with the rows is read by range, from disk."""

    points: Blocks
    """With NaN in missing cells."""
    features: list[str]
    labels: Sliceable[list[str]] | None = None
    row_ids: Sliceable[list[str]] | None = None
    annotations: Callable[[slice], list[Annotation]] = lambda rows: []
    label_column: str | None = None
    id_column: str | None = None
    warnings: list[str] = field(default_factory=list)
    naming: Naming = "position"
    left_out: list[str] = field(default_factory=list)
    categories: dict[str, list[str]] = field(default_factory=dict)

    def whole(self) -> Table:
        return self.part(slice(None), self.points.whole())

    def part(self, rows: slice, points: Points) -> Table:
        """The table of these rows, whose `points` are at hand."""
        return Table(
            points,
            self.features,
            labels=None if self.labels is None else self.labels[rows],
            row_ids=None if self.row_ids is None else self.row_ids[rows],
            annotations=self.annotations(rows),
            n_source_rows=self.points.shape[0],
            label_column=self.label_column,
            id_column=self.id_column,
            warnings=self.warnings,
            naming=self.naming,
            left_out=self.left_out,
            categories=self.categories,
        )
