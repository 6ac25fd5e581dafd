"""Arrays: NumPy's .npy and .npz, and the sparse matrices of `scipy.sparse.save_npz`."""

import zipfile
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from app.ingest.category_roles import AUTO
from app.ingest.errors import IngestError, listing, quote, refusing_damage
from app.ingest.frame import Batch, Frame, cell_text, numbered
from app.ingest.limits import Limits, check_width
from app.ingest.npy import Header, array_from_bytes, check_matrix, read_header
from app.ingest.numerals import NumberReader
from app.ingest.options import ReadOptions
from app.ingest.source import ZIP_ERRORS, Source, size_of
from app.ingest.table import Table, default_names
from app.ingest.values import first_unusable, unusable
from core.arrays import Floats, Points

_POINTS_KEYS = ("points", "X", "x", "data")
_LABELS_KEYS = ("labels", "y", "target")
_COMPRESSED = {"csr": sparse.csr_array, "csc": sparse.csc_array}


def read_npy(source: Source) -> Frame | Table:
    file = source.file
    check_matrix(read_header(file), source.limits)
    file.seek(0)
    content = np.fromfile(file, np.uint8, size_of(file))
    return _from_dense(array_from_bytes(content.data), source)


def read_npz(source: Source) -> Frame | Table:
    errors = *ZIP_ERRORS, KeyError, TypeError, IndexError, OverflowError
    with refusing_damage(".npz file", *errors), zipfile.ZipFile(source.file) as archive:
        members = _Members(archive, source.limits)
        if {"format", "shape", "data"} <= members.headers.keys():
            return table_of(_sparse_matrix(members, source.limits), source.options)
        key = _points_key(list(members.headers))
        check_matrix(members.headers[key], source.limits)
        found = _from_dense(np.ascontiguousarray(members[key], np.float64), source)
        label_key = next((key for key in _LABELS_KEYS if key in members.headers), None)
        if label_key and label_key != key and isinstance(found, Table):
            _add_labels(found, label_key, members)
        return found


def frame_or_table(points: Floats, options: ReadOptions, limits: Limits) -> Frame | Table:
    """A table at once, unless the options give some of the columns other roles."""
    if not _picks_columns(options):
        return table_of(points, options)
    limits.check_table(*points.shape)
    columns = [pa.array(column, from_pandas=True) for column in points.T]
    return Frame(None, Batch(columns, numbered("row", 1)))


def table_of(points: Points, options: ReadOptions, first_name: int = 0) -> Table:
    """A table whose every column is a feature."""
    if _picks_columns(options):
        raise IngestError(
            "Every column of sparse data is a feature. Leave out label_column, id_column, "
            "feature_columns, category_columns and ignore_columns; svmlight files carry labels "
            "of their own."
        )
    numbers = NumberReader(options)
    if isinstance(points, np.ndarray):
        points = numbers.without_sentinels(points)
        if (position := first_unusable(points)) is not None:
            row, column = divmod(position, points.shape[1])
            raise _unusable_at(row, column, points[row, column])
        points = np.ascontiguousarray(points.T) if options.transpose else points
    else:
        points.data = numbers.without_sentinels(points.data)
        if (position := first_unusable(points.data)) is not None:
            row = int(np.searchsorted(points.indptr, position, side="right")) - 1
            raise _unusable_at(row, points.indices[position] + first_name, points.data[position])
        points = points.T.tocsr() if options.transpose else points
    check_width(points.shape[1])
    return Table(points, default_names(points.shape[1], first_name), n_source_rows=points.shape[0])


def _unusable_at(row: int, column: int, value: float) -> IngestError:
    return unusable(f"row {row + 1}, column 'x{column}'", value)


def _picks_columns(options: ReadOptions) -> bool:
    picks = options.label_column, options.id_column, options.feature_columns, options.ignore_columns
    return any(picks) or bool(set(options.category_columns) - {"", AUTO})


def _from_dense(array: Floats, source: Source) -> Frame | Table:
    if array.ndim == 1:
        is_one_point = len(source.wanted) > 1
        array = array.reshape((1, -1) if is_one_point else (-1, 1))
    return frame_or_table(array, source.options, source.limits)


class _Members:
    """The arrays of an .npz file, each checked against the limits before any is loaded."""

    def __init__(self, archive: zipfile.ZipFile, limits: Limits) -> None:
        self._archive = archive
        self.headers: dict[str, Header] = {}
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as stream:
                header = read_header(stream)
            limits.check_cells(header.size - 1, f"The array {quote(member.filename)}")
            if header.size * header.dtype.itemsize > member.file_size:
                raise ValueError(f"{member.filename} is shorter than it declares")
            self.headers[member.filename.removesuffix(".npy")] = header

    def __getitem__(self, key: str) -> NDArray[Any]:
        with self._archive.open(f"{key}.npy") as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    def whole(self, key: str) -> NDArray[Any]:
        if self.headers[key].dtype.kind not in "iu":
            raise ValueError(f"{key} does not hold whole numbers")
        return self[key]


def _points_key(keys: list[str]) -> str:
    key = keys[0] if len(keys) == 1 else next((key for key in _POINTS_KEYS if key in keys), None)
    if key is None:
        raise IngestError(
            f"The .npz file holds the arrays {listing(keys)}. Name the one with the data "
            "`points` or `X`, and any labels `labels` or `y`."
        )
    return key


def _add_labels(table: Table, key: str, members: _Members) -> None:
    if members.headers[key].shape != (table.n_source_rows,):
        raise IngestError(f"The array {quote(key)} needs one label for each row of the data.")
    labels = members[key]
    labels = labels.astype(str) if labels.dtype.kind == "S" else labels
    table.labels = [cell_text(label).replace("\0", "") for label in labels.tolist()]
    table.label_column = key


def _sparse_matrix(members: _Members, limits: Limits) -> Points:
    layout = members["format"].astype(str).item()
    if layout != "coo" and layout not in _COMPRESSED:
        raise IngestError(
            f"Sparse matrices in {quote(layout)} format are not read. Save matrix.tocsr()."
        )
    if members.headers["shape"].shape != (2,) or members.headers["data"].dtype.kind not in "biuf":
        raise IngestError("The sparse matrix needs two dimensions, and real numbers.")
    shape = n_rows, n_features = tuple(members.whole("shape").tolist())
    limits.check_array(n_rows, n_features, members.headers["data"].size)
    if min(shape) < 1:
        raise IngestError("The sparse matrix is empty. Send at least one row and one column.")
    values = members["data"].astype(np.float64, copy=False)
    if layout == "coo":
        places = (
            members.whole("coords")
            if "coords" in members.headers
            else (members.whole("row"), members.whole("col"))
        )
        matrix = sparse.coo_array((values, tuple(places)), shape=shape)
    else:
        starts = members.whole("indptr")
        matrix = _COMPRESSED[layout]((values, members.whole("indices"), starts), shape=shape)
        # SciPy's kernels trust the indices, and its own check skips a matrix that ends empty.
        if (starts[1:] < starts[:-1]).any():
            raise ValueError("indptr does not rise")
        matrix.check_format(full_check=True)
    points = sparse.csr_array(matrix)
    points.sum_duplicates()
    return points
