"""Arrays: NumPy's .npy and .npz, and the sparse matrices of `scipy.sparse.save_npz`."""

import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from app.ingest.columns.category_roles import AUTO
from app.ingest.columns.evidence import JUDGED_ROWS
from app.ingest.columns.names import tidy, unique_names
from app.ingest.columns.numerals import NumberReader
from app.ingest.errors import IngestError, listing, quote, refusing_damage
from app.ingest.files.npy import Header, as_matrix, check_matrix, matrix_in, read_header
from app.ingest.files.source import ZIP_ERRORS, Source
from app.ingest.frame import Batch, Frame, batch_rows, cell_text, numbered
from app.ingest.limits import Limits, check_width
from app.ingest.matrix.blocks import Array, Blocks, precision_of, values_of, with_values
from app.ingest.matrix.disk import DiskArray
from app.ingest.matrix.draft import Draft
from app.ingest.matrix.values import first_unusable, unusable
from app.ingest.options import ReadOptions
from app.ingest.table import default_names
from core.numerics.arrays import Points

_POINTS_KEYS = ("points", "X", "x", "data")
_LABELS_KEYS = ("labels", "y", "target")
_NAMES_KEY = "columns"
_COMPRESSED = {"csr": sparse.csr_array, "csc": sparse.csc_array}


def read_npy(source: Source) -> Frame | Draft:
    points = matrix_in(source.file, source.limits, is_one_point=len(source.wanted) > 1)
    return frame_or_table(points, source.options, source.limits)


def read_npz(source: Source) -> Frame | Draft:
    errors = *ZIP_ERRORS, KeyError, TypeError, IndexError, OverflowError
    with refusing_damage(".npz file", *errors), zipfile.ZipFile(source.file) as archive:
        members = _Members(archive, source.limits)
        if {"format", "shape", "data"} <= members.headers.keys():
            found: Frame | Draft = table_of(_sparse_matrix(members, source.limits), source.options)
            shape = tuple(members.whole("shape").tolist())
        else:
            key = _points_key([key for key in members.headers if not members.are_names(key)])
            check_matrix(members.headers[key], source.limits)
            shape = as_matrix(members.headers[key].shape, is_one_point=len(source.wanted) > 1)
            found = frame_or_table(members[key].reshape(shape), source.options, source.limits)
            del members.headers[key]  # A lone array named `y` is the data, and not its labels too.
        if members.are_names(_NAMES_KEY):
            _add_names(found, members.texts(_NAMES_KEY, shape[1], "name", "column"), source.options)
        if label_key := next((key for key in _LABELS_KEYS if key in members.headers), None):
            _add_labels(found, label_key, members, shape[0], source.options)
        return found


def frame_or_table(points: Array, options: ReadOptions, limits: Limits) -> Frame | Draft:
    """A table at once, unless the options give some of the columns other roles."""
    if not _picks_columns(options):
        return table_of(points, options)
    limits.check_table(*points.shape)
    batches, dtype = _batches(points), precision_of(points.dtype)
    single = frozenset(range(points.shape[1]) if dtype == np.float32 else ())
    return Frame(None, next(batches), lambda hint: batches, single=single)


def table_of(points: "Points | Array", options: ReadOptions) -> Draft:
    """A table whose every column is a feature."""
    table = table_of_blocks(Blocks.of(points), options)
    _check_usable(table.points)
    if options.transpose:
        table = table_of_blocks(Blocks.of(_transposed(points)), options)
    return table


def table_of_blocks(points: Blocks, options: ReadOptions, first_name: int = 0) -> Draft:
    if _picks_columns(options):
        raise IngestError(
            "Every column of sparse data is a feature. Leave out label_column, id_column, "
            "feature_columns, category_columns and ignore_columns; svmlight files carry labels "
            "of their own."
        )
    numbers = NumberReader(options)
    check_width(points.shape[1])
    if options.missing_values:
        points = points.mapped(
            lambda _, block: with_values(block, numbers.without_sentinels(values_of(block)))
        )
    return Draft(points, default_names(points.shape[1], first_name))


def _transposed(points: "Points | Array") -> "Points | Array":
    if isinstance(points, DiskArray):
        return points.transposed()
    return points.T if isinstance(points, np.ndarray) else points.T.tocsr()


def _check_usable(points: Blocks) -> None:
    for rows, block in points:
        if (position := first_unusable(values_of(block))) is None:
            continue
        if isinstance(block, np.ndarray):
            row, column = divmod(position, block.shape[1])
        else:
            row = int(np.searchsorted(block.indptr, position, side="right")) - 1
            column = block.indices[position]
        place = f"row {rows.start + row + 1}, column 'x{column}'"
        raise unusable(place, float(values_of(block).flat[position]))


def _batches(points: Array) -> Iterator[Batch]:
    n_rows, width = points.shape
    step = max(batch_rows(width), JUDGED_ROWS)
    for start in range(0, n_rows, step):
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.asarray(points[start : start + step], np.float64)
        columns = [pa.array(column, from_pandas=True) for column in block.T]
        yield Batch(columns, numbered("row", start + 1))


def _picks_columns(options: ReadOptions) -> bool:
    picks = options.label_column, options.id_column, options.feature_columns, options.ignore_columns
    return any(picks) or bool(set(options.category_columns) - {"", AUTO})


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

    def are_names(self, key: str) -> bool:
        return key == _NAMES_KEY and key in self.headers and self.headers[key].dtype.kind in "US"

    def texts(self, key: str, length: int, noun: str, of_each: str) -> list[str]:
        if self.headers[key].shape != (length,):
            raise IngestError(
                f"The array {quote(key)} needs one {noun} for each {of_each} of the data."
            )
        cells = self[key]
        cells = np.char.decode(cells, errors="replace") if cells.dtype.kind == "S" else cells
        texts = (cell_text(cell).replace("\0", "") for cell in cells.tolist())
        return [text.encode(errors="replace").decode() for text in texts]  # Without surrogates.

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


def _add_names(found: Frame | Draft, names: list[str], options: ReadOptions) -> None:
    """Unless the options ask for roles, none is guessed: a vocabulary holds "id" and "label"."""
    if isinstance(found, Frame):
        found.names = names
    elif options.transpose:
        found.row_ids = names
    else:
        found.features, found.warnings = unique_names([tidy(name) for name in names])
        found.naming = "given"


def _add_labels(
    found: Frame | Draft, key: str, members: _Members, n_rows: int, options: ReadOptions
) -> None:
    if isinstance(found, Draft):
        found.labels = members.texts(key, found.points.shape[0], "label", "row")
        found.label_column = key
    elif options.label_column is None and not options.transpose:
        found.labels = members.texts(key, n_rows, "label", "row")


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
    values = members["data"].astype(precision_of(members.headers["data"].dtype), copy=False)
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
