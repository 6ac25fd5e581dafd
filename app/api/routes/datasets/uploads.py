"""An upload's way from its file to the store, which it takes a block at a time, in a parser."""

import hashlib
import json
from contextlib import AbstractContextManager, nullcontext
from itertools import chain

from pydantic import Field

from app.api.bodies import Upload, upload_limits
from app.api.parsers.caps import stop_the_clock
from app.api.parsers.channel import Message
from app.api.parsers.child import Parser
from app.ingest import ReadOptions, Table, open_table
from app.ingest.files.jsontext import parse_json
from app.ingest.matrix.missing import CheckedTable
from app.ingest.reading import checked_json
from app.store.datasets import Contents, Dataset, Datasets, UploadKey
from app.store.datasets.blocks import Block


class UploadOptions(ReadOptions):
    name: str | None = Field(default=None, max_length=255)
    """A name to know it by; the file's name if left out."""


def digest_of(file: Upload, options: UploadOptions) -> str:
    """Of the file itself, since a retry may give its form another boundary."""
    with file.path.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256")
    stated = options.model_dump(mode="json", exclude_defaults=True)
    digest.update(json.dumps([stated, file.filename], sort_keys=True).encode())
    return digest.hexdigest()


def read_and_store(
    parser: Parser, file: Upload, options: UploadOptions, inline: bool, key: UploadKey | None
) -> Message:
    limits, name = upload_limits(parser.settings), options.name or file.filename
    opened: AbstractContextManager[CheckedTable]
    if inline:
        document = parse_json(file.path.read_bytes(), limits)
        opened = nullcontext(checked_json(document, options, limits))
    else:
        opened = open_table(
            file.path, options, limits, filename=file.filename, content_type=file.content_type
        )
    with opened as table:
        stop_the_clock()
        return {"id": store_table(table, parser.store.datasets, name, key).id}


def store_table(
    table: CheckedTable, datasets: Datasets, name: str | None = None, key: UploadKey | None = None
) -> Dataset:
    blocks = table.blocks()
    first = next(blocks)
    outline = Contents(
        points=first.points,
        features=first.features,
        missing=first.missing,
        fill=first.fill,
        naming=first.naming,
        id_column=first.id_column,
        left_out=first.left_out,
        categories=first.categories,
        annotations=first.annotations,
        label_column=first.label_column,
    )
    return datasets.add_blocks(
        outline,
        map(_block_of, chain([first], blocks)),
        n_bytes=table.n_bytes,
        name=name,
        n_source_rows=first.n_source_rows,
        warnings=first.warnings,
        key=key,
    )


def _block_of(rows: Table) -> Block:
    return Block(
        rows.points, rows.gaps, rows.labels, rows.row_ids, rows.source_rows, rows.annotations
    )
