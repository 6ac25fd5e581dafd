"""The arrays of a dataset, written a block of rows at a time and read by ranges of rows.

points                   (n, d) in float32 or float64; or, if the dataset is sparse,
values, indices, indptr  the three arrays of the CSR format
gaps                     a bit for each stored value, set if it was missing from the upload
labels                   (n,): positions among the classes, as they first occur
annotations              (n, columns): positions among each column's values
row_ids, source_rows     what each row was called, and where it stood, in the upload
fill                     (d,): what stands in for a missing value
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from app.store.arrays import Array
from app.store.arrays.drafts import Draft
from app.store.arrays.reader import SetReader
from app.store.arrays.texts import TextWriter
from core.data.categories import Annotation
from core.numerics.arrays import Ints, Mask, Points

_CODES_AT_ONCE = 2**22
"""Some megabytes in each read."""


class Block(NamedTuple):
    """Consecutive rows. All the blocks of a dataset have the same parts."""

    points: Points
    gaps: Mask | None = None
    """Which of the stored values were missing from the upload."""
    labels: Sequence[str] | None = None
    row_ids: Sequence[str] | None = None
    source_rows: Ints | None = None
    annotations: Sequence[Annotation] = ()


class BlockWriter:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._row_ids = TextWriter(draft, "row_ids")
        self._code_of: dict[str, int] = {}
        self._class_sizes = Counter[int]()
        self._odd_gaps = np.zeros(0, np.bool_)
        """The last bits, which do not fill a byte yet."""
        self.n_rows = self.n_values = 0

    @property
    def class_counts(self) -> dict[str, int] | None:
        return {name: self._class_sizes[code] for name, code in self._code_of.items()} or None

    def append(self, block: Block) -> None:
        self._append_points(block.points)
        if block.gaps is not None:
            bits = np.concatenate([self._odd_gaps, block.gaps.reshape(-1)])
            whole, self._odd_gaps = np.split(bits, [len(bits) // 8 * 8])
            self._draft.append("gaps", np.packbits(whole))
        if block.labels is not None:
            codes = [self._code_of.setdefault(name, len(self._code_of)) for name in block.labels]
            self._class_sizes.update(codes)
            self._draft.append("labels", np.array(codes, np.int32))
        if block.row_ids is not None:
            self._row_ids.append(block.row_ids)
        if block.source_rows is not None:
            self._draft.append("source_rows", block.source_rows)
        if block.annotations:
            kind = _code_type(max(len(each.values) for each in block.annotations))
            columns = [each.codes.astype(kind) for each in block.annotations]
            self._draft.append("annotations", np.column_stack(columns))

    def finish(self) -> None:
        if self._odd_gaps.size:
            self._draft.append("gaps", np.packbits(self._odd_gaps))
        self._row_ids.finish()

    def _append_points(self, points: Points) -> None:
        if isinstance(points, csr_array):
            starts = self.n_values + points.indptr.astype(np.int64)
            self._draft.append("values", points.data)
            self._draft.append("indices", points.indices.astype(np.int32, copy=False))
            self._draft.append("indptr", starts[1:] if self.n_rows else starts)
        else:
            self._draft.append("points", points)
        self.n_rows += points.shape[0]
        self.n_values += int(points.size)


def read_points(
    reader: SetReader, n_features: int, rows: range, *, with_gaps: bool, as_stored: bool
) -> Points:
    """`with_gaps` puts NaN where a value was filled. Unless `as_stored`, they are in float64."""
    is_dense = "points" in reader
    if is_dense:
        values, first = reader.read("points", slice(rows.start, rows.stop)), rows.start * n_features
    else:
        indptr = reader.read("indptr", slice(rows.start, rows.start + len(rows) + 1))
        first = int(indptr[0])
        values = reader.read("values", slice(first, int(indptr[-1])))
    if with_gaps and "gaps" in reader:
        packed = reader.read("gaps", slice(first // 8, (first + values.size) // 8 + 1))
        bits = np.unpackbits(packed)[first % 8 :][: values.size]
        values.reshape(-1)[bits.view(np.bool_)] = np.nan
    if not as_stored:
        values = values.astype(np.float64, copy=False)
    if is_dense:
        return values
    starts = indptr - first
    if len(values) < 2**31:
        starts = starts.astype(np.int32)  # Or SciPy would widen the indices to match.
    indices = reader.read("indices", slice(first, first + len(values)))
    return csr_array((values, indices, starts), shape=(len(rows), n_features))


def read_label_codes(reader: SetReader, n_classes: int) -> Array:
    """In the smallest type that holds them, which was not known while they were written."""
    codes = np.empty(reader.shape("labels"), _code_type(n_classes))
    for start in range(0, len(codes), _CODES_AT_ONCE):
        rows = slice(start, start + _CODES_AT_ONCE)
        codes[rows] = reader.read("labels", rows)
    return codes


def _code_type(n_values: int) -> np.dtype[np.generic]:
    """For positions among so many values, and for -1."""
    return np.min_scalar_type(-max(n_values, 1))
