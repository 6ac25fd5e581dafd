"""Bytes to a table of numbers, with a warning for each decision made on the way.

`reading` picks a reader from `formats`. Readers of arrays give a `Draft` at once. Readers of
tables give a `Frame` of cells, whose columns get their `roles` and are then gathered by `assemble`.
A draft's rows stay on `disk`. `missing` goes over them in `blocks`, and gives each as a `Table`.
"""

from app.ingest.errors import IngestError, TooLargeError
from app.ingest.limits import Limits
from app.ingest.options import ReadOptions
from app.ingest.reading import open_table, read_points, read_table, table_from_json
from app.ingest.table import Table

__all__ = [
    "IngestError",
    "Limits",
    "ReadOptions",
    "Table",
    "TooLargeError",
    "open_table",
    "read_points",
    "read_table",
    "table_from_json",
]
