"""A file on its way to a reader: unpacked and decoded through scratch files, within the limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from lzma import LZMAError
from tempfile import TemporaryFile
from typing import IO, cast
from zipfile import BadZipFile

import charset_normalizer

from app.ingest.errors import refusing_damage
from app.ingest.frame import Frame
from app.ingest.limits import Limits
from app.ingest.options import ReadOptions
from app.matching.columns import NO_FEATURES, Features

BLOCK = 2**20
HEAD = 2**16
"""Bytes from which the format and the encoding are judged."""

ZIP_ERRORS = (BadZipFile, EOFError, OSError, RuntimeError, ValueError, LZMAError, zlib.error)
"""What `zipfile` raises for a damaged, encrypted or oddly compressed archive."""

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
"""How an .xls workbook begins, and any Office file that is as old or is encrypted."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "big5", "cp949"]
_WESTERN_LETTERS = re.compile(r"[\x00-\x7f\xa0-\xff€‘’“”–—…•‰™œŒšžŠŽ]*")


@dataclass(frozen=True)
class Source:
    """What every reader is given."""

    file: IO[bytes]
    """Seekable. For a text format it is UTF-8, and its lines end in LF or CR LF."""
    options: ReadOptions
    limits: Limits
    wanted: Features = NO_FEATURES
    """The features of the model that the points are for, if any."""
    on_frame: Callable[[Frame], None] | None = None
    """Is shown a table's first rows before its columns are judged."""


def size_of(file: IO[bytes]) -> int:
    position = file.tell()
    size = file.seek(0, io.SEEK_END)
    file.seek(position)
    return size


def head_of(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(HEAD)
    file.seek(0)
    return head


@contextmanager
def unpacked(file: IO[bytes], limits: Limits) -> Iterator[IO[bytes]]:
    """The file itself, or what it holds if it is gzipped."""
    limits.check_bytes(size_of(file))
    if not head_of(file).startswith(b"\x1f\x8b"):
        yield file
        return
    with TemporaryFile() as scratch, gzip.GzipFile(fileobj=file) as packed:
        with refusing_damage("gzip file", gzip.BadGzipFile, EOFError, zlib.error):
            while block := packed.read(BLOCK):
                limits.check_bytes(scratch.tell() + len(block))
                scratch.write(block)
        scratch.seek(0)
        yield scratch


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess_code_page(file: IO[bytes]) -> str:
    """The likeliest encoding of text that is not valid UTF-8: `utf-8` if only stray bytes spoil it.

    Statistics fail on the few accents of a header, so Windows-1252 is preferred wherever it gives
    Western words: ones whose accented letters come singly or in pairs.
    """
    file.seek(0)
    sample = b""
    while len(sample) < HEAD and (block := file.read(BLOCK) + file.readline(BLOCK)):
        if not block.isascii():
            sample += b"\n".join(line for line in block.splitlines() if not line.isascii())
    sample = sample[: sample.rfind(b"\n", 0, HEAD)] if len(sample) > HEAD else sample
    if _is_mostly_utf8(sample):
        return "utf-8"
    western = sample.decode("cp1252", "replace")
    if _WESTERN_LETTERS.fullmatch(western) and not re.search(r"[^\x00-\x7f]{3}", western):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _is_mostly_utf8(sample: bytes) -> bool:
    """Asian code pages form valid sequences by chance too, but between runs of invalid ones."""
    runs = re.findall(r"[^\x00-\x7f]+", sample.decode(errors="replace"))
    spoilt = [run for run in runs if "\ufffd" in run]
    return 2 * len(spoilt) <= len(runs) and all(run.count("\ufffd") == 1 for run in spoilt)


@contextmanager
def as_utf8(file: IO[bytes], encoding: str, errors: str, limits: Limits) -> Iterator[IO[bytes]]:
    """The text in UTF-8, without a byte-order mark or the bare CR line ends of old Macs.

    A file that is so already is passed on unchecked: its reader may raise UnicodeDecodeError.
    """
    head = head_of(file)
    is_plain = not head.startswith(codecs.BOM_UTF8) and not re.search(b"\r[^\n]", head)
    if (encoding, errors) == ("utf-8", "strict") and is_plain:
        yield file
        return
    with TemporaryFile() as scratch:
        text = io.TextIOWrapper(cast(io.BufferedReader, file), encoding, errors)
        try:
            while block := text.read(BLOCK):
                scratch.write(block.replace("\ufeff", "").encode())
                limits.check_bytes(scratch.tell())
        finally:
            text.detach()
        scratch.seek(0)
        yield scratch
