"""The ways in: a file for a dataset, a file of points for a model, or a JSON document."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from app.ingest.errors import IngestError
from app.ingest.jsontext import parse_json
from app.ingest.limits import Limits
from app.ingest.missing import settle_missing
from app.ingest.npy import array_from_bytes
from app.ingest.options import ReadOptions
from app.ingest.table import Table, default_names


def read_table(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    content_type: str | None = None,
) -> Table:
    """Read a dataset. Its points are finite: missing cells are settled as `options` say."""
    return settle_missing(_read(path, limits), options.missing)


def read_points(
    path: Path,
    features: Sequence[str],
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    content_type: str | None = None,
) -> Table:
    """Read points for a model with these `features`, in their order. Missing cells stay NaN."""
    table = _read(path, limits)
    if len(table.features) != len(features):
        raise IngestError(f"The model needs {len(features)} columns.")
    return table


def table_from_json(document: Any, options: ReadOptions, limits: Limits) -> Table:
    """Read a dataset from parsed JSON."""
    return settle_missing(_from_json(document), options.missing)


def _read(path: Path, limits: Limits) -> Table:
    data = path.read_bytes()
    if data.startswith(b"{"):
        return _from_json(parse_json(data, limits))
    points = array_from_bytes(data, limits)
    return Table(points, default_names(points.shape[1]), n_source_rows=len(points))


def _from_json(document: Any) -> Table:
    points = np.array(document["points"], np.float64)
    names = document.get("columns") or default_names(points.shape[1])
    return Table(points, names, document.get("labels"), n_source_rows=len(points))
