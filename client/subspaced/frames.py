"""Frames as Parquet, which keeps names, text, gaps and float32.

pandas and polars are never imported here: whoever has a frame has imported them already.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import IO, Any

from subspaced.bodies import Body, plain, written_body

_CELLS_AT_ONCE = 2**22
"""Of a pandas frame that are converted together: 32 MiB as float64, and so many a row group."""
_JSON_CELLS_AT_ONCE = 2**16
"""Fewer, since each becomes a Python object."""


def is_a(data: Any, library: str, kind: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(library), kind, ()))


def is_pandas(data: Any) -> bool:
    return is_a(data, "pandas", "DataFrame")


def is_frame(data: Any) -> bool:
    others = ("polars", "DataFrame"), ("polars", "LazyFrame"), ("pyarrow", "Table")
    return is_pandas(data) or any(is_a(data, *other) for other in others)


def is_sparse(frame: Any) -> bool:
    """Whether it is a pandas frame that stores only what is not zero."""
    if not is_pandas(frame) or frame.empty:
        return False
    return all(
        is_a(kind, "pandas", "SparseDtype") and kind.fill_value == 0 for kind in frame.dtypes
    )


def as_frame_if_a_row(data: Any) -> Any:
    """A pandas Series that is indexed by names, as `frame.iloc[0]` is, becomes a frame again."""
    if is_a(data, "pandas", "Series") and data.index.inferred_type == "string":
        return data.to_frame().T.infer_objects()
    return data


def column_names(frame: Any) -> list[str]:
    """Of a pandas frame, whose own may be numbers, or tuples of several levels."""
    names = list(map(_name, frame.columns))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"The frame has several columns named {repeated[0]!r}, and columns are matched by "
            "name. Rename or drop all but one."
        )
    return names


def frame_body(frame: Any, id_column: object = None) -> Body:
    if is_pandas(frame):
        return _pandas_body(frame, id_column)
    if is_a(frame, "pyarrow", "Table"):
        write = partial(import_module("pyarrow.parquet").write_table, frame)
    else:
        write = partial(frame.lazy().sink_parquet, compression="lz4")
    return written_body(write, format="parquet")


def _pandas_body(original: Any, id_column: object) -> Body:
    frame, index, query = original.copy(deep=False), original.index, {}
    frame.columns = column_names(original)
    # Unnamed whole numbers only count the rows, or did before a filter. Any other index is ids.
    if any(name is not None for name in index.names) or index.inferred_type != "integer":
        name = _name(tuple(each for each in index.names if each is not None)) or "index"
        if name not in frame.columns and id_column in (None, name):
            frame.insert(0, name, index if index.nlevels == 1 else list(map(_name, index)))
            query["id_column"] = name
    try:
        import_module("pyarrow.parquet")
    except ImportError:
        return written_body(partial(_write_lines, frame), format="jsonl", **query)
    return written_body(partial(_write_parquet, frame), format="parquet", **query)


def _write_parquet(frame: Any, file: IO[bytes]) -> None:
    arrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
    typed = {name: _for_arrow(column) for name, column in frame.items()}
    schema = arrow.schema({name: kind for name, (_, kind) in typed.items()})
    texts = [each.name for each in schema if not arrow.types.is_floating(each.type)]
    with parquet.ParquetWriter(file, schema, use_dictionary=texts, write_statistics=False) as out:
        for rows in _blocks(frame, _CELLS_AT_ONCE):
            block = [
                arrow.array(_dense(column.iloc[rows]), kind, from_pandas=True)
                for column, kind in typed.values()
            ]
            out.write_table(arrow.table(block, schema=schema))


def _for_arrow(column: Any) -> tuple[Any, Any]:
    """The column and its type in Arrow. It becomes text if Arrow has no type for all its cells."""
    arrow = import_module("pyarrow")
    if column.dtype.name.startswith(("period", "interval")):
        return _as_text(column), arrow.string()
    try:
        judged = column if column.dtype == object else _dense(column.iloc[:1])
        kind = arrow.array(judged, from_pandas=True).type
    except (arrow.ArrowException, OverflowError, TypeError):
        return _as_text(column), arrow.string()
    if isinstance(getattr(kind, "value_type", None), arrow.ExtensionType):  # As from pandas.cut.
        return _as_text(column), arrow.string()
    return column, kind


def _as_text(column: Any) -> Any:
    return column.astype(object).map(str).astype(object).where(column.notna(), None)


def _dense(column: Any) -> Any:
    return column.sparse.to_dense() if is_a(column.dtype, "pandas", "SparseDtype") else column


def _write_lines(frame: Any, file: IO[bytes]) -> None:
    """JSON Lines. pandas' own writer would round the numbers."""
    names = list(frame.columns)
    for rows in _blocks(frame, _JSON_CELLS_AT_ONCE):
        block = frame.iloc[rows]
        cells = block.astype(object).to_numpy(copy=True)
        cells[block.isna().to_numpy(bool)] = None
        for row in cells.tolist():
            line = json.dumps(dict(zip(names, row, strict=True)), default=plain)
            file.write(f"{line}\n".encode())


def _blocks(frame: Any, n_cells: int) -> Iterator[slice]:
    step = max(1, n_cells // max(1, frame.shape[1]))
    return (slice(start, start + step) for start in range(0, len(frame), step))


def _name(key: Any) -> str:
    return " ".join(map(str, key)).strip() if isinstance(key, tuple) else str(key)
