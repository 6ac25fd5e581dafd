"""NumPy's .npy format, read in place and never unpickled."""

import io
import math
from tokenize import TokenError
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from app.ingest.errors import IngestError, quote, refusing_damage
from app.ingest.files.source import size_of
from app.ingest.limits import Limits
from app.ingest.matrix.disk import DiskArray
from core.numerics.arrays import Floats

_LONGEST_HEADER = 2**14
"""NumPy itself refuses one of over 10,000 bytes."""


class Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    offset: int
    """Of the first value, in bytes."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def read_header(stream: IO[bytes]) -> Header:
    """What an array declares about itself."""
    head = io.BytesIO(stream.read(_LONGEST_HEADER))
    if not head.getvalue().startswith(npy_format.MAGIC_PREFIX):
        raise IngestError("The data is not in .npy format. Write it with numpy.save.")
    errors = ValueError, TypeError, LookupError, SyntaxError, TokenError, RecursionError, Warning
    with refusing_damage(".npy header", *errors):
        if npy_format.read_magic(head) == (1, 0):
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(head)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(head)
        if any(length < 0 for length in shape):
            raise ValueError("negative shape")
    if dtype.hasobject:
        raise IngestError(
            "The array holds pickled Python objects, which are never loaded. "
            "Save it as numbers: numpy.save(file, array.astype(float))."
        )
    return Header(tuple(map(int, shape)), fortran_order, dtype, head.tell())


def check_matrix(header: Header, limits: Limits | None) -> None:
    """Refuse an array that is not rows of real numbers, or that is too large."""
    if header.dtype.kind not in "biuf":
        raise IngestError(
            f"The array holds {quote(str(header.dtype))} values. Save a plain array of real "
            "numbers, or send a table with names and text as CSV or Parquet."
        )
    if len(header.shape) not in (1, 2):
        raise IngestError(
            f"The array has {len(header.shape)} dimensions. Reshape it to rows × features."
        )
    if not header.size:
        raise IngestError("The array is empty. Send at least one row and one column.")
    if limits:
        limits.check_array(header.shape[0], header.size // header.shape[0])


def matrix_in(file: IO[bytes], limits: Limits, *, is_one_point: bool) -> DiskArray:
    """The file's array, which is left on disk. A vector is one column, or else one point."""
    header = read_header(file)
    check_matrix(header, limits)
    _check_length(header, size_of(file))
    shape = as_matrix(header.shape, is_one_point=is_one_point)
    if header.fortran_order:
        return DiskArray(file, header.dtype, shape[::-1], header.offset).transposed()
    return DiskArray(file, header.dtype, shape, header.offset)


def as_matrix(shape: tuple[int, ...], *, is_one_point: bool) -> tuple[int, ...]:
    if len(shape) == 2:
        return shape
    return (1, *shape) if is_one_point else (*shape, 1)


def _check_length(header: Header, n_bytes: int) -> None:
    declared, present = header.size * header.dtype.itemsize, n_bytes - header.offset
    if declared != present:
        raise IngestError(
            f"The .npy header declares {declared:,} bytes of values, but {present:,} follow it. "
            "Send one whole array, as numpy.save writes it."
        )


def array_from_bytes(data: bytes | bytearray | memoryview, limits: Limits | None = None) -> Floats:
    """The 1- or 2-dimensional array in `data`: a view of it, if it is C-ordered float64."""
    header = read_header(io.BytesIO(data[:_LONGEST_HEADER]))
    check_matrix(header, limits)
    _check_length(header, len(data))
    values = np.frombuffer(data, header.dtype, header.size, header.offset)
    array = values.reshape(header.shape, order="F" if header.fortran_order else "C")
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
