"""How much an upload may hold. Readers check what a file declares before they allocate it."""

from dataclasses import dataclass, replace
from typing import Self

from app.ingest.errors import TooLargeError

MAX_FEATURES = 2**21
"""Room for hashed text features. Even an empty feature has a name, so no file may declare more."""

MAX_COLUMNS = 100_000
"""Of a format that is parsed column by column, at some kilobytes a column."""

_EMPTY_ROW_CELLS = 32
"""An empty sparse row is free to declare, yet gets a label and a posterior like any other."""

_OR_IN_BLOCKS = ". A dataset may be larger as .npy, Parquet, CSV or svmlight"


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 16 * 2**30
    """Of a file, after decompression."""
    max_cells: int = 2_000_000_000
    """Rows × columns; for sparse data, the stored values."""
    max_json_bytes: int = 128 * 2**20
    max_json_depth: int = 32
    max_whole_bytes: int = 2 * 2**30
    max_whole_cells: int = 250_000_000
    """Like the first two, for what is held in memory rather than read in blocks."""
    bytes_setting: str = "SUBSPACED_MAX_UPLOAD_BYTES"
    cells_setting: str = "SUBSPACED_MAX_CELLS"
    """What a refusal says to raise."""

    def whole(self) -> Self:
        """The limits on what is held in memory."""
        limits = self
        if self.max_whole_bytes < self.max_bytes:
            remedy = f"SUBSPACED_MAX_WHOLE_BYTES{_OR_IN_BLOCKS}"
            limits = replace(limits, max_bytes=self.max_whole_bytes, bytes_setting=remedy)
        if self.max_whole_cells < self.max_cells:
            remedy = f"SUBSPACED_MAX_WHOLE_CELLS{_OR_IN_BLOCKS}"
            limits = replace(limits, max_cells=self.max_whole_cells, cells_setting=remedy)
        return limits

    def check_bytes(self, n_bytes: int) -> None:
        if n_bytes > self.max_bytes:
            raise TooLargeError(
                f"The file holds more than {self.max_bytes:,} bytes once unpacked. "
                f"Send less data, or raise {self.bytes_setting}."
            )

    def check_cells(self, n_cells: int, what: str = "The data") -> None:
        if n_cells > self.max_cells:
            raise TooLargeError(
                f"{what} has more than the limit of {self.max_cells:,} cells. "
                f"Send fewer rows or columns, or raise {self.cells_setting}."
            )

    def check_array(self, n_rows: int, n_features: int, n_stored: int | None = None) -> None:
        """Check a dense array, or a sparse one with `n_stored` values."""
        n_cells = n_rows * n_features
        if n_stored is not None:
            n_cells = n_stored + _EMPTY_ROW_CELLS * max(0, n_rows - n_stored)
        self.check_cells(max(n_cells, n_features), f"An array of {n_rows:,} × {n_features:,}")
        check_width(n_features)

    def check_table(self, n_rows: int, n_columns: int) -> None:
        self.check_cells(n_rows * n_columns)
        if n_columns > MAX_COLUMNS:
            raise TooLargeError(
                f"The table has {n_columns:,} columns, and the fixed limit is {MAX_COLUMNS:,}. "
                "Send wider data as .npy, .npz or svmlight."
            )

    def check_json_bytes(self, n_bytes: int) -> None:
        if n_bytes > self.max_json_bytes:
            raise TooLargeError(
                f"The JSON is larger than the limit of {self.max_json_bytes:,} bytes. "
                "Send the data as CSV or .npy, or raise SUBSPACED_MAX_JSON_BYTES."
            )


def check_width(n_features: int) -> None:
    if n_features > MAX_FEATURES:
        raise TooLargeError(
            f"The data has {n_features:,} features, and the fixed limit is {MAX_FEATURES:,}. "
            "Number the features that occur consecutively, or hash them into fewer."
        )
