"""The memory that a large upload takes in each format."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import DTypeLike, NDArray
from pyarrow import csv as arrow_csv

from benchmarks.resources import peak_bytes
from benchmarks.service import Service
from benchmarks.tables import duration, heading, row

_BLOCK_ROWS = 50_000
_GROUP_ROWS = 1_000_000
"""About what Arrow and pandas put into a row group."""
_WATCH_SECONDS = 0.1
_PAIRS = 20
"""On each line of the svmlight file."""


def _blocks(n_rows: int, width: int, dtype: DTypeLike = np.float64) -> Iterator[NDArray[Any]]:
    rng = np.random.default_rng(0)
    for _ in range(n_rows // _BLOCK_ROWS):
        yield rng.random((_BLOCK_ROWS, width)).round(4).astype(dtype)


def _npy(path: Path, n_rows: int, width: int, dtype: str, *, fortran: bool = False) -> None:
    with path.open("wb") as file:
        header = {"descr": dtype, "fortran_order": fortran, "shape": (n_rows, width)}
        np.lib.format.write_array_header_1_0(file, header)
        for block in _blocks(n_rows, width, dtype):
            file.write(block.data)


def _records(n_rows: int, width: int) -> Iterator[Any]:
    """Numbers, of which 1 in 200 is missing, with an id, a category and a label."""
    names = np.array(["north", "south", "east"])
    for number, block in enumerate(_blocks(n_rows, width)):
        rows = number * _BLOCK_ROWS + np.arange(_BLOCK_ROWS)
        numbers = {f"m{j}": pa.array(cells, mask=cells < 0.005) for j, cells in enumerate(block.T)}
        ids = pc.binary_join_element_wise("row", pa.array(rows).cast(pa.string()), "-")
        yield pa.record_batch({"id": ids, **numbers, "region": names[rows % 3], "label": rows % 7})


def _embeddings(n_rows: int, width: int) -> Iterator[Any]:
    for block in _blocks(n_rows, width, np.float32):
        yield pa.record_batch({"vector": pa.FixedSizeListArray.from_arrays(block.ravel(), width)})


def _columns(n_rows: int, width: int) -> Iterator[Any]:
    rng = np.random.default_rng(0)  # Unrounded, so that each column fills Parquet's dictionary.
    for _ in range(n_rows // _BLOCK_ROWS):
        yield pa.record_batch({f"m{j}": rng.random(_BLOCK_ROWS, np.float32) for j in range(width)})


def _csv(path: Path, n_rows: int, width: int) -> None:
    with arrow_csv.CSVWriter(path, next(_records(n_rows, width)).schema) as writer:
        for batch in _records(n_rows, width):
            writer.write(batch)


def _parquet(path: Path, n_rows: int, width: int, draw: Callable[..., Iterator[Any]]) -> None:
    pq.write_table(pa.Table.from_batches(draw(n_rows, width)), path, row_group_size=_GROUP_ROWS)


def _svmlight(path: Path, n_rows: int, width: int) -> None:
    band = width // _PAIRS
    with path.open("w") as file:
        for block in _blocks(n_rows, _PAIRS):
            indices = 1 + band * np.arange(_PAIRS) + (block * (band - 1)).astype(int)
            pairs = [
                pc.binary_join_element_wise(*(pa.array(x).cast(pa.string()) for x in pair), ":")
                for pair in zip(indices.T, block.T, strict=True)
            ]
            file.write("\n".join(pc.binary_join_element_wise("1", *pairs, " ").to_pylist()) + "\n")


FILES: dict[str, tuple[Callable[[Path, int, int], None], int, int]] = {
    ".npy, float32": (partial(_npy, dtype="<f4"), 1_000_000, 384),
    ".npy, float64": (partial(_npy, dtype="<f8"), 10_000_000, 20),
    ".npy, Fortran order": (partial(_npy, dtype="<f4", fortran=True), 1_000_000, 384),
    "Parquet, lists of float32": (partial(_parquet, draw=_embeddings), 1_000_000, 384),
    "Parquet, columns of float32": (partial(_parquet, draw=_columns), 1_000_000, 384),
    "Parquet with ids, labels and gaps": (partial(_parquet, draw=_records), 10_000_000, 20),
    "CSV with ids, labels and gaps": (_csv, 10_000_000, 20),
    f"svmlight, {_PAIRS} values a row": (_svmlight, 5_000_000, 100_000),
}


def _upload(kind: str) -> None:
    write, n_rows, width = FILES[kind]
    with Service(SUBSPACED_WORKERS="0", SUBSPACED_WARM_UP="false") as service:
        write(path := service.folder / "upload", n_rows, width)
        began = time.perf_counter()
        with ThreadPoolExecutor(1) as thread:
            upload, peaks = thread.submit(service.client.upload, path), dict[int, int]()
            # A parser that has grown ends with its task, so it is watched while it runs.
            while wait([upload], _WATCH_SECONDS).not_done:
                peaks |= _peaks(service.server.pid)
        took = time.perf_counter() - began
        dataset, peaks = upload.result(), peaks | _peaks(service.server.pid)
        sizes = path.stat().st_size, peaks.pop(service.server.pid), max(peaks.values())
        shape = f"{dataset.n_rows:,} × {dataset.n_features:,}"
        row(kind, shape, *(f"{size / 1e6:,.0f}" for size in sizes), duration(took))


def _peaks(server: int) -> dict[int, int]:
    peaks = {}
    for pid in [server, *(child.pid for child in psutil.Process(server).children(recursive=True))]:
        with suppress(OSError, IndexError):  # It has just ended.
            peaks[pid] = peak_bytes(pid)
    return peaks


def measure() -> None:
    heading("Large uploads", "Format", "Shape", "File, MB", "API, MB", "Parser, MB", "Time")
    for kind in FILES:
        _upload(kind)
