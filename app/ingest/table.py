"""What reading a file gives: numbers, their names, and an account of each decision made."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from scipy import sparse

from app.ingest.options import Missing
from app.matching.columns import Naming
from core.data.categories import Annotation
from core.numerics.arrays import Floats, Ints, Mask, Points


@dataclass
class Table:
    points: Points
    """(n, d): C-ordered, or a csr_array with sorted indices. A block may be in float32."""
    features: list[str]
    labels: list[str] | None = None
    """One a row; "" for a row without a label."""
    row_ids: list[str] | None = None
    source_rows: Ints | None = None
    """Each row's 0-based position among the file's rows of data, if any were dropped."""
    n_source_rows: int = 0
    label_column: str | None = None
    id_column: str | None = None
    missing: Missing = "median"
    fill: Floats | None = None
    """Each feature's median, which stands in for a missing cell. None from `read_points`."""
    gaps: Mask | None = None
    """Which of the stored values were missing, if any were filled."""
    warnings: list[str] = field(default_factory=list)
    naming: Naming = "position"
    left_out: list[str] = field(default_factory=list)
    """The file's columns that are neither features, nor its label, nor its row ids."""
    categories: dict[str, list[str]] = field(default_factory=dict)
    """The values of each categorical feature. Its column holds positions among them, or NaN."""
    annotations: list[Annotation] = field(default_factory=list)
    """Those of the columns left out that hold text with few values."""


def joined_tables(blocks: list[Table]) -> Table:
    """Consecutive blocks of one table as a whole, in float64."""
    table, points = replace(blocks[0]), [block.points for block in blocks]
    if isinstance(table.points, np.ndarray):
        table.points = np.concatenate(points, dtype=np.float64)
    else:
        table.points = sparse.vstack(points, format="csr", dtype=np.float64)
    for name in ("labels", "row_ids", "source_rows", "gaps"):
        parts = [getattr(block, name) for block in blocks]
        if parts[0] is not None:
            is_list = isinstance(parts[0], list)
            setattr(table, name, list(chain(*parts)) if is_list else np.concatenate(parts))
    table.annotations = [
        parts[0]._replace(codes=np.concatenate([part.codes for part in parts]))
        for parts in zip(*(block.annotations for block in blocks), strict=True)
    ]
    return table


def default_names(count: int, first: int = 0) -> list[str]:
    """Names for columns that have none."""
    return [f"x{position}" for position in range(first, first + count)]
