"""Line a table's columns up with the features of a model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.columns import are_placeholders, positions_by_name
from app.ingest.errors import IngestError, counted, listing
from app.ingest.table import Table


def match_features(table: Table, wanted: Sequence[str]) -> Table:
    """By name where both sides have names, and otherwise by position."""
    features = list(wanted)
    if table.features == features:
        return table
    if not table.named:
        return _by_position(table, features)
    positions = positions_by_name(table.features, features)
    absent = [name for name, at in zip(features, positions, strict=True) if at is None]
    if not absent:
        points = table.points
        order = np.array(positions)
        picked = points.take(order, axis=1) if isinstance(points, np.ndarray) else points[:, order]
        return replace(table, points=picked, features=features)
    if len(absent) == len(features) and are_placeholders(features):
        table.warnings.append("The model's features have no names, so columns were taken in order.")
        return _by_position(table, features)
    raise IngestError(
        f"The data lacks {len(absent):,} of the model's {counted(len(features), 'feature')}: "
        f"{listing(absent)}. Its columns of numbers are {listing(table.features)}. "
        "Name the columns as in the model's dataset."
    )


def _by_position(table: Table, features: list[str]) -> Table:
    if len(table.features) != len(features):
        raise IngestError(
            f"The data has {counted(len(table.features), 'column')} of numbers, but the model has "
            f"{counted(len(features), 'feature')}: {listing(features)}. Send one number for each, "
            "in that order, or name the columns."
        )
    return replace(table, features=features)
