"""How much an upload may hold. Readers check what a file declares before they allocate it."""

from dataclasses import dataclass

from app.ingest.errors import TooLargeError

MAX_FEATURES = 2**21
"""Room for hashed text features. Even an empty feature has a name, so no file may declare more."""

MAX_COLUMNS = 100_000
"""Of a format that is parsed column by column, at some kilobytes a column."""

_EMPTY_ROW_CELLS = 32
"""An empty sparse row is free to declare, yet gets a label and a posterior like any other."""


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 2 * 2**30
    """Of a file, after decompression."""
    max_cells: int = 250_000_000
    """Rows × columns; for sparse data, the stored values."""
    max_json_bytes: int = 128 * 2**20
    max_json_depth: int = 32

    def check_bytes(self, n_bytes: int) -> None:
        if n_bytes > self.max_bytes:
            raise TooLargeError(
                f"The file holds more than {self.max_bytes:,} bytes once unpacked. "
                "Send less data, or raise SUBSPACED_MAX_UPLOAD_BYTES."
            )

    def check_cells(self, n_cells: int, what: str = "The data") -> None:
        if n_cells > self.max_cells:
            raise TooLargeError(
                f"{what} has more than the limit of {self.max_cells:,} cells. "
                "Send fewer rows or columns, or raise SUBSPACED_MAX_CELLS."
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
