"""Line a table's columns up with the features of a model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from app.ingest.errors import IngestError
from app.ingest.table import Table
from app.matching.categories import Translation
from app.matching.columns import Features, MismatchError, match_columns


def match_features(table: Table, wanted: Features) -> Table:
    found = Features(table.features, table.naming, categories=table.categories)
    sparse = not isinstance(table.points, np.ndarray)
    with refusing_mismatch():
        match = match_columns(found, wanted, sparse=sparse)
        translation = Translation.between(found, wanted, match, sparse=sparse)
    points = translation.apply(match.apply(table.points))
    return replace(
        table,
        points=points,
        features=list(wanted),
        categories={name: list(values) for name, values in wanted.categories.items()},
        warnings=table.warnings + match.warnings + translation.warnings,
    )


@contextmanager
def refusing_mismatch() -> Iterator[None]:
    """Columns that are not the model's are a fault of the input, like any other."""
    try:
        yield
    except MismatchError as error:
        raise IngestError(str(error)) from error
