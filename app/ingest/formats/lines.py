"""Text in chunks of whole lines, so that memory stays small and a fault can be given its line."""

from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from app.ingest.errors import IngestError, TooLargeError
from app.ingest.files.source import BLOCK, size_of

LONGEST_LINE = 2**24
"""Room for a million numbers. A file without line ends is refused, and not read whole."""
_LONGEST_QUOTED_LINES = 200
"""A quote that stays open for longer is taken to be a stray one."""


class Chunk(NamedTuple):
    data: bytes
    offset: int
    last: bool

    @property
    def end(self) -> int:
        return self.offset + len(self.data)


def read_line(file: IO[bytes]) -> bytes:
    line = file.readline(LONGEST_LINE)
    if len(line) == LONGEST_LINE:
        raise TooLargeError(
            f"A line is longer than the fixed limit of {LONGEST_LINE:,} bytes. "
            "Put each row on a line of its own, or send the data as .npy."
        )
    return line


def read_chunk(file: IO[bytes], offset: int, size: int, quote: bytes = b"") -> Chunk:
    """About `size` bytes from `offset`, up to the end of a line that is not inside quotes."""
    total = size_of(file)
    file.seek(min(offset + size, total))
    read_line(file)
    end = file.tell()
    file.seek(offset)
    data = file.read(end - offset)
    if quote and quote in data and data.count(quote) % 2:
        data += _rest_of_quote(file, quote)
    return Chunk(data, offset, offset + len(data) == total)


def _rest_of_quote(file: IO[bytes], quote: bytes) -> bytes:
    """Lines up to the closing quote; none if there is none nearby, as after the sign for inches."""
    rest = b""
    for _ in range(_LONGEST_QUOTED_LINES):
        rest += (line := read_line(file))
        if line.count(quote) % 2:
            return rest
        if len(rest) > BLOCK:
            break
    return b""


def chunks(file: IO[bytes], start: int, size: int) -> Iterator[Chunk]:
    """Chunks from `start` to the end of the file."""
    while start < size_of(file):
        chunk = read_chunk(file, start, size)
        start = chunk.end
        yield chunk


def skip_lines(file: IO[bytes], count: int) -> int:
    """The offset after the first `count` lines."""
    file.seek(0)
    for _ in range(count):
        if not read_line(file):
            raise IngestError(f"skip_rows={count} is past the end of the file. Pass fewer.")
    return file.tell()


class LineCounter:
    """Counts lines only when asked, and on from where it last stopped."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._offset, self._line = file, 0, 1

    def line_at(self, offset: int) -> int:
        if offset < self._offset:
            self._offset, self._line = 0, 1
        self._file.seek(self._offset)
        for start in range(self._offset, offset, BLOCK):
            block = np.frombuffer(self._file.read(min(BLOCK, offset - start)), np.uint8)
            self._line += int(np.count_nonzero(block == ord("\n")))
        self._offset = offset
        return self._line
