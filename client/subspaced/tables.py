"""A caller's data as a request body, in the format that keeps the most of it."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from subspaced import frames
from subspaced.bodies import Body, as_json, bytes_body, file_body, npy_body, written_body


class Shaped(Protocol):
    """A frame or a sparse matrix, of a library that the client does not import."""

    @property
    def shape(self) -> Any: ...


File = str | PathLike[str]
Rows = Sequence[Mapping[str, Any]] | Sequence[Sequence[Any]]
Data = File | ArrayLike | Rows | Shaped

_KINDS = (
    "Pass a path, a pandas or polars DataFrame, an array, a SciPy sparse matrix, "
    "or a list of rows that are all dicts or all lists of one length."
)


def body_of(
    data: Any,
    columns: Iterable[str] | None = None,
    labels: ArrayLike | None = None,
    id_column: object = None,
) -> Body:
    """`columns` and `labels` are for data that has no place for its own."""
    is_file = isinstance(data, str | PathLike)
    if is_file or frames.is_frame(data):
        if columns is not None or labels is not None:
            raise ValueError(
                "columns and labels are for arrays, sparse matrices and lists. A file or a frame "
                "names its own columns: choose among them with feature_columns and label_column."
            )
        if is_file:
            return file_body(Path(data))
        if not frames.is_sparse(data):
            return frames.frame_body(data, id_column)
        data, columns = data.sparse.to_coo(), frames.column_names(data)

    given = {"columns": None if columns is None else list(columns), "labels": labels}
    beside = {name: _texts(values) for name, values in given.items() if values is not None}
    if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(data):
        return _npz_body(_sparse_arrays(data), beside)
    if (numbers := _numbers(data)) is None:
        return bytes_body(as_json({"points": _rows(data), **beside}), "application/json")
    return _npz_body({"points": numbers}, beside) if beside else npy_body(numbers)


def _numbers(data: Any) -> NDArray[Any] | None:
    """None unless every cell is a number or a gap. An array keeps its type and its memory."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        return np.where(np.ma.getmaskarray(data), np.float32("nan"), data.data)
    is_list = isinstance(data, list) and bool(data)
    if is_list and all(getattr(row, "dtype", None) == np.float32 for row in data):
        data = np.stack(data)  # As embeddings come, one at a time.
    if hasattr(data, "__array__"):
        data = np.asarray(data)
        if data.dtype.kind in "biuf":
            return np.asarray(data)
        if data.dtype.kind in "cmMV":
            raise TypeError(f"An array of {data.dtype} is no table of real numbers. {_KINDS}")
    try:
        return np.asarray(data, np.float64)
    except (TypeError, ValueError):
        return None


def _rows(data: Any) -> list[Any]:
    cells = np.asarray(data, object)
    if cells.ndim == 2:
        return [list(map(_cell, row)) for row in cells]
    if cells.ndim != 1 or not all(isinstance(row, Mapping) for row in cells):
        raise TypeError(f"This {type(data).__name__} is no table. {_KINDS}")
    return [{name: _cell(cell) for name, cell in row.items()} for row in cells]


def _cell(cell: Any) -> Any:
    """None for a gap, however it is marked."""
    is_nan = isinstance(cell, float | np.floating) and math.isnan(cell)
    return None if is_nan or type(cell).__name__ in ("NAType", "NaTType") else cell


def _texts(values: Any) -> list[str]:
    cells = map(_cell, np.asarray(values, object).ravel())
    return ["" if cell is None else str(cell) for cell in cells]


def _sparse_arrays(matrix: Any) -> dict[str, Any]:
    """As `scipy.sparse.save_npz` names them."""
    if matrix.ndim == 1:
        matrix = matrix.reshape((1, -1))
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    return {
        name: getattr(matrix, name) for name in ("format", "shape", "data", "indices", "indptr")
    }


def _npz_body(arrays: dict[str, Any], texts: dict[str, list[str]]) -> Body:
    members: dict[str, Any] = arrays | texts
    return written_body(lambda file: np.savez(file, **members), format="npz")
