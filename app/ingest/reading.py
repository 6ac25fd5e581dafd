"""The ways in: a file for a dataset, a file of points for a model, or a JSON document."""

import codecs
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from email.message import Message
from pathlib import Path
from typing import Any

from app.ingest.errors import IngestError
from app.ingest.files import archive, sniff
from app.ingest.files.source import (
    Source,
    as_utf8,
    guess_code_page,
    head_of,
    marked_encoding,
    size_of,
)
from app.ingest.formats import (
    arff,
    arrays,
    delimited,
    matrix_market,
    parquet,
    records,
    svmlight,
    workbook,
)
from app.ingest.frame import Frame
from app.ingest.limits import Limits
from app.ingest.matrix.assemble import assemble
from app.ingest.matrix.draft import Draft
from app.ingest.matrix.missing import CheckedTable, handle_missing
from app.ingest.options import Format, ReadOptions
from app.ingest.points.matching import match_features
from app.ingest.table import Table
from app.matching.columns import NO_FEATURES, Features

Reader = Callable[[Source], Frame | Draft]

_BINARY_READERS: dict[Format, Reader] = {
    "xlsx": workbook.read,
    "xls": workbook.read,
    "ods": workbook.read,
    "parquet": parquet.read,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
}
_TEXT_READERS: dict[Format, Reader] = {
    "csv": delimited.read,
    "arff": arff.read,
    "json": records.read_json,
    "jsonl": records.read_lines,
    "svmlight": svmlight.read,
    "mtx": matrix_market.read,
}
_READERS = _BINARY_READERS | _TEXT_READERS
_IN_BLOCKS: set[Format] = {"npy", "parquet", "csv", "svmlight"}
"""The formats whose readers hold only some rows at a time."""


@contextmanager
def open_table(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    content_type: str | None = None,
    on_frame: Callable[[Frame], None] | None = None,
) -> Iterator[CheckedTable]:
    """Check a dataset and handle its missing cells. Its blocks can be read while it is open."""
    with path.open("rb") as file:
        source = Source(file, options, limits, on_frame=on_frame)
        with _opened(source, filename, content_type) as draft:
            yield handle_missing(draft, options.missing)


def read_table(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    content_type: str | None = None,
) -> Table:
    """Read a dataset into memory. Missing cells are handled as `options` say."""
    with open_table(
        path, options, limits.whole(), filename=filename, content_type=content_type
    ) as table:
        return table.whole()


def read_points(
    path: Path,
    features: Sequence[str],
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    content_type: str | None = None,
) -> Table:
    """Read points for a model with these `features`, in their order. Missing cells stay NaN.

    Pass them as `Features` where it is on record how the model came by their names.
    """
    wanted = Features.of(features)
    with path.open("rb") as file:
        source = Source(file, options, limits.whole(), wanted)
        with _opened(source, filename, content_type) as draft:
            return match_features(draft.whole(), wanted)


def table_from_json(document: Any, options: ReadOptions, limits: Limits) -> Table:
    """Read a dataset from parsed JSON, as `read_table` would from its text."""
    return checked_json(document, options, limits).whole()


def checked_json(document: Any, options: ReadOptions, limits: Limits) -> CheckedTable:
    limits = limits.whole()
    found = records.from_document(document, options, limits)
    draft = assemble(found, options, limits, NO_FEATURES) if isinstance(found, Frame) else found
    return handle_missing(draft, options.missing)


@contextmanager
def _opened(source: Source, filename: str | None, content_type: str | None) -> Iterator[Draft]:
    with archive.contents(source.file, filename or "", source.limits) as (file, name):
        source = replace(source, file=file)
        kind = source.options.format or sniff.binary_format(file)
        if kind in _BINARY_READERS:
            yield _run(kind, source)
        else:
            suffix = name.lower().removesuffix(".gz").rpartition(".")[2]
            yield _read_in_its_encoding(source, suffix, content_type)


def _read_in_its_encoding(source: Source, suffix: str, content_type: str | None) -> Draft:
    stated = source.options.encoding or marked_encoding(head_of(source.file))
    try:
        return _read_text(source, suffix, stated or "utf-8")
    except UnicodeError as error:
        if stated:
            raise IngestError(
                f"The file is not valid {stated} text. Save it as UTF-8, or pass its encoding."
            ) from error
    encoding = _declared_code_page(content_type) or guess_code_page(source.file)
    draft = _read_text(source, suffix, encoding, errors="replace")
    draft.warnings.append(
        f"The file is not valid UTF-8. It was read as {encoding}, with \ufffd for any byte "
        "that does not fit. Pass encoding if names look wrong."
    )
    return draft


def _read_text(source: Source, suffix: str, encoding: str, errors: str = "strict") -> Draft:
    with as_utf8(source.file, encoding, errors, source.limits) as file:
        kind = source.options.format or sniff.text_format(file, suffix)
        return _run(kind, replace(source, file=file))


def _run(kind: Format, source: Source) -> Draft:
    if kind not in _IN_BLOCKS:
        source = replace(source, limits=source.limits.whole())
        source.limits.check_bytes(size_of(source.file))
    found = _READERS[kind](source)
    if isinstance(found, Draft):
        return found
    if source.on_frame:
        source.on_frame(found)
    return assemble(found, source.options, source.limits, source.wanted)


def _declared_code_page(content_type: str | None) -> str | None:
    """The charset of a Content-Type, unless it is one that clients send without looking."""
    message = Message()
    message["Content-Type"] = content_type or ""
    try:
        charset = ReadOptions(encoding=message.get_content_charset()).encoding
    except ValueError:
        return None
    return charset if charset and codecs.lookup(charset).name not in ("utf-8", "ascii") else None
