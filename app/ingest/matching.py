"""Line a table's columns up with the features of a model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from app.columns import Features, MismatchError, match_columns
from app.ingest.errors import IngestError
from app.ingest.table import Table


def match_features(table: Table, wanted: Features) -> Table:
    found = Features(table.features, table.naming)
    with refusing_mismatch():
        match = match_columns(found, wanted, sparse=not isinstance(table.points, np.ndarray))
    return replace(
        table,
        points=match.apply(table.points),
        features=list(wanted),
        warnings=table.warnings + match.warnings,
    )


@contextmanager
def refusing_mismatch() -> Iterator[None]:
    """Columns that are not the model's are a fault of the input, like any other."""
    try:
        yield
    except MismatchError as error:
        raise IngestError(str(error)) from error
