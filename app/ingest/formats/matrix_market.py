"""Matrix Market: a sparse matrix as coordinates, or a dense one column by column.

SciPy's reader is not used, since it takes `1,5` for 1 and `1.5D+02` for 1.5 without a word.
"""

import re
import warnings
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from app.ingest.errors import IngestError, counted, quote
from app.ingest.files.source import Source
from app.ingest.formats.arrays import frame_or_table, table_of
from app.ingest.formats.lines import LineCounter, chunks, read_line
from app.ingest.frame import Frame
from app.ingest.matrix.draft import Draft
from core.numerics.arrays import Floats

_BANNER = re.compile(
    r"%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)"
)
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_CHUNK = 2**21


class _Header(NamedTuple):
    shape: tuple[int, int]
    sparse: bool
    n_entries: int
    entry_width: int
    mirror: int
    """What an entry is multiplied by across the diagonal; 0 if the file holds both halves."""


def read(source: Source) -> Frame | Draft:
    header = _header(source)
    entries = _entries(source, header)
    if header.sparse:
        return table_of(_sparse(entries, header), source.options)
    return frame_or_table(_dense(entries[:, 0], header), source.options, source.limits)


def _header(source: Source) -> _Header:
    """Leaves the file at its first entry."""
    source.file.seek(0)
    lines = (raw.decode().strip() for raw in iter(lambda: read_line(source.file), b""))
    first = next(filter(None, lines), "")
    if not (banner := _BANNER.fullmatch(first.lower())):
        raise IngestError(
            f"The Matrix Market file begins {quote(first)}. Send a matrix of real numbers, which "
            "begins like '%%MatrixMarket matrix coordinate real general'."
        )
    sparse, mirror = banner[1] == "coordinate", _MIRROR[banner[3]]
    size = next((line for line in lines if line and not line.startswith("%")), "")
    if not re.fullmatch(r"[0-9]{1,18}" + r"\s+[0-9]{1,18}" * (1 + sparse), size):
        counts = "rows, columns and entries" if sparse else "rows and columns"
        raise IngestError(f"The matrix's size is given as {quote(size)}. Give its {counts}.")
    n_rows, n_columns, *stated = map(int, size.split())
    if not n_rows or not n_columns or stated == [0]:
        raise IngestError("The matrix is empty. Send at least one row, one column and one entry.")
    if mirror and n_rows != n_columns:
        raise IngestError(f"The matrix is called {banner[3]}, but is not square. Call it general.")
    shape = n_rows, n_columns
    n_stored = stated[0] * (1 + abs(mirror)) if sparse else None
    n_points, n_features = (n_columns, n_rows) if source.options.transpose else shape
    source.limits.check_array(n_points, n_features, n_stored)
    if sparse:
        return _Header(shape, sparse, stated[0], 2 if banner[2] == "pattern" else 3, mirror)
    n_entries = n_rows * (n_rows + mirror) // 2 if mirror else n_rows * n_columns
    return _Header(shape, sparse, n_entries, 1, mirror)


def _entries(source: Source, header: _Header) -> Floats:
    """(n_entries, entry_width)."""
    parts, n_found = [np.empty((0, header.entry_width))], 0
    for chunk in chunks(source.file, source.file.tell(), _CHUNK):
        lines = re.sub(r"(?<=[0-9.])[dD](?=[-+0-9])", "e", chunk.data.decode()).split("\n")
        part = _parsed(lines, header)
        if part is None:
            wrong = _first_fault(lines, header)
            raise _faulty(
                LineCounter(source.file).line_at(chunk.offset) + wrong, lines[wrong], header
            )
        parts.append(part)
        if (n_found := n_found + len(part)) > header.n_entries:
            break
    if n_found != header.n_entries:
        raise IngestError(
            f"The matrix declares {header.n_entries:,} entries, but the file holds "
            f"{'more' if n_found > header.n_entries else f'{n_found:,}'}. Export it again."
        )
    return np.concatenate(parts)


def _parsed(lines: list[str], header: _Header) -> Floats | None:
    """None if any line is no entry of this matrix."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Of lines that are all blank.
            entries = np.loadtxt(lines, comments="%", ndmin=2)
    except ValueError:
        return None
    if not entries.size:
        return np.empty((0, header.entry_width))
    if entries.shape[1] != header.entry_width:
        return None
    places = entries[:, :2]
    if header.sparse and not ((places >= 1) & (places <= header.shape)).all():
        return None
    return None if header.sparse and (places % 1).any() else entries


def _first_fault(lines: list[str], header: _Header) -> int:
    start, stop = 0, len(lines)
    while stop - start > 1:
        middle = (start + stop) // 2
        start, stop = (
            (start, middle) if _parsed(lines[start:middle], header) is None else (middle, stop)
        )
    return start


def _faulty(number: int, line: str, header: _Header) -> IngestError:
    remedy = "Write one number on each line."
    if header.sparse:
        remedy = (
            f"Write {counted(header.entry_width, 'number')} on each line, beginning with a row "
            f"from 1 to {header.shape[0]:,} and a column from 1 to {header.shape[1]:,}."
        )
    return IngestError(f"Line {number} is no entry of the matrix: {quote(line.strip())}. {remedy}")


def _sparse(entries: Floats, header: _Header) -> csr_array:
    """Entries in one place add up, as the format's other readers have it."""
    rows, columns = (entries[:, :2] - 1).astype(np.int32 if max(header.shape) < 2**31 else int).T
    values = entries[:, 2] if header.entry_width == 3 else np.ones(len(entries))
    if header.mirror:
        if (rows < columns).any() and (rows > columns).any():
            raise IngestError(
                "The matrix is called symmetric, but has entries on both sides of its diagonal. "
                "Give one side, or call it general."
            )
        off = rows != columns
        values = np.concatenate([values, header.mirror * values[off]])
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    return coo_array((values, (rows, columns)), shape=header.shape).tocsr()


def _dense(values: Floats, header: _Header) -> Floats:
    if not header.mirror:
        return np.ascontiguousarray(values.reshape(header.shape, order="F"))
    matrix = np.zeros(header.shape)
    columns, rows = np.triu_indices(header.shape[0], k=int(header.mirror < 0))
    matrix[columns, rows] = header.mirror * values
    matrix[rows, columns] = values
    return matrix
