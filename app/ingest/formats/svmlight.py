"""svmlight (LIBSVM) text: a label, then `index:value` pairs, on each line. It stays sparse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.columns.labels import Labels
from app.ingest.columns.numerals import matches
from app.ingest.errors import IngestError, quote
from app.ingest.files.source import Source
from app.ingest.formats.arrays import table_of_blocks
from app.ingest.formats.lines import LineCounter, chunks, skip_lines
from app.ingest.frame import Column
from app.ingest.matrix.blocks import Blocks
from app.ingest.matrix.disk import DiskArray
from app.ingest.matrix.draft import Draft
from app.ingest.matrix.values import first_unusable, unusable
from core.numerics.arrays import Floats, Ints

_CHUNK = 2**21
_PAIR = (
    r"[0-9]{1,18}:[-+]?(?:(?:[0-9]+[.]?[0-9]*|[.][0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:nan|inf|infinity))"
)


class _Part(NamedTuple):
    labels: Column
    lengths: Ints
    indices: Ints
    values: Floats


def read(source: Source) -> Draft:
    file, options, lines = source.file, source.options, LineCounter(source.file)
    if options.transpose:
        raise IngestError("An svmlight file has a line for each point. Leave out transpose.")
    values, indices = DiskArray.scratch(np.float64), DiskArray.scratch(np.int32)
    starts, labels = DiskArray.scratch(np.int64), Labels()
    starts.append(np.zeros(1))
    n_rows, lowest, highest = 0, 1, 0
    for chunk in chunks(file, skip_lines(file, options.skip_rows or 0), _CHUNK):
        part = _parse(chunk.data.decode(), lines.line_at(chunk.offset))
        n_rows += len(part.lengths)
        lowest = int(part.indices.min(initial=lowest))
        highest = int(part.indices.max(initial=highest))
        source.limits.check_array(n_rows, highest, len(values) + len(part.values))
        starts.append(len(values) + part.lengths.cumsum())
        values.append(part.values)
        indices.append(part.indices)
        labels.append(part.labels)
    if not len(values) and not (n_rows and source.wanted):
        raise IngestError("The svmlight file is empty: it has no index:value pairs.")

    base = _index_base(options.index_base, lowest)
    points = Blocks.compressed(values, indices, starts, max(highest + 1 - base, 1), base)
    table = table_of_blocks(points, options.model_copy(update={"label_column": None}), base)
    table.naming = "index" if options.index_base is None else "stated_index"
    if options.label_column != "" and labels.n_unlabelled < n_rows:
        labels.give_to(table, "label")
    if base and options.index_base is None and not source.wanted:
        table.warnings.append(
            "No index is 0, so indices were counted from 1: feature 'x1' is at position 0. "
            "Pass index_base=0 if they count from 0."
        )
    return table


def _index_base(base: int | None, lowest: int) -> int:
    """As the user says; else 1 unless an index is 0."""
    if base == 1 and lowest == 0:
        raise IngestError(
            "The file has an index 0, but its indices should count from 1. "
            "Pass index_base=0 if the first feature has index 0."
        )
    return min(lowest, 1) if base is None else base


def _parse(text: str, first_line: int) -> _Part:
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    lines = pc.replace_substring_regex(lines, r"#.*|\sqid:[0-9]+", "")
    words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    tokens, line_of = words.flatten(), words.value_parent_indices().to_numpy()
    is_first = np.diff(line_of, prepend=-1) > 0
    is_blank = pc.binary_length(tokens).to_numpy() == 0
    is_label = is_first & ~pc.match_substring(tokens, ":").to_numpy(zero_copy_only=False)
    pairs, pair_line = tokens.filter(~is_label), line_of[~is_label]

    def place(pair: int) -> str:
        return f"line {first_line + pair_line[pair]}"

    if not (valid := matches(pairs, _PAIR)).all():
        wrong = int(valid.argmin())
        raise IngestError(
            f"{quote(pairs[wrong].as_py())} at {place(wrong)} is not an index:value pair. "
            "Correct it, or pass format=csv if the file is not svmlight."
        )
    halves = pc.split_pattern(pairs, ":").flatten()
    indices = halves[0::2].cast(pa.int64()).to_numpy()
    values = halves[1::2].cast(pa.float64()).to_numpy()
    if (position := first_unusable(values)) is not None:
        raise unusable(f"{place(position)}, index {indices[position]}", values[position])
    _check_no_repeats(indices, pair_line, place)

    is_row = ~is_blank[is_first]
    labels = pc.if_else(is_label[is_first], tokens.filter(is_first), "").filter(is_row)
    lengths = np.bincount(pair_line, minlength=len(lines))[is_row]
    return _Part(_class_names(labels), lengths, indices, values)


def _class_names(labels: Column) -> Column:
    """+1 and 1 are the same class."""
    return pc.replace_substring(pc.replace_substring_regex(labels, r"^\+([0-9])", r"\1"), "\0", "")


def _check_no_repeats(indices: Ints, line_of: Ints, place: Callable[[int], str]) -> None:
    same_line = np.diff(line_of) == 0
    if (np.diff(indices)[same_line] > 0).all():
        return
    order = np.lexsort((indices, line_of))
    repeats = order[1:][same_line & (np.diff(indices[order]) == 0)]
    if repeats.size:
        raise IngestError(
            f"Index {indices[repeats[0]]} occurs twice at {place(repeats[0])}. Give it one value."
        )
