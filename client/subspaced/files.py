"""Writing a download, so that a failure leaves the file as it was."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


def is_replaceable(file: Path) -> bool:
    """A pipe or a device is not."""
    return file.is_file() or not file.exists()


@contextmanager
def replacing(file: Path) -> Iterator[IO[bytes]]:
    """A stream that takes the file's place if the block ends without an error."""
    if not is_replaceable(file):
        with file.open("wb") as stream:
            yield stream
        return
    file = file.resolve()
    partial = file.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(file: Path, chunks: Iterable[bytes]) -> None:
    """The file is replaced only once every chunk has come."""
    with replacing(file) as stream:
        stream.writelines(chunks)
