"""Zip files: workbooks and .npz files, which are zipped by nature, or one file of any format."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from tempfile import TemporaryFile
from typing import IO

from app.ingest.errors import IngestError, listing, refusing_damage
from app.ingest.files.source import BLOCK, ZIP_ERRORS, head_of, unpacked
from app.ingest.limits import Limits
from app.ingest.options import Format

_CLUTTER = frozenset({"__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini"})
"""What file managers add to an archive."""


def is_zip(file: IO[bytes]) -> bool:
    return head_of(file).startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zipped_format(file: IO[bytes]) -> Format | None:
    """None for an archive of other files."""
    with refusing_damage("zip file", *ZIP_ERRORS), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    file.seek(0)
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "content.xml" in names and "mimetype" in names:
        return "ods"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


@contextmanager
def contents(file: IO[bytes], name: str, limits: Limits) -> Iterator[tuple[IO[bytes], str]]:
    """The file and its name; or what it holds, if it is gzipped or an archive of one file."""
    with unpacked(file, limits) as plain:
        if not is_zip(plain) or zipped_format(plain):
            yield plain, name
            return
        with TemporaryFile() as scratch:
            name = _extract(plain, scratch, limits)
            with unpacked(scratch, limits) as member:
                yield member, name


def _extract(file: IO[bytes], scratch: IO[bytes], limits: Limits) -> str:
    with refusing_damage("zip file", *ZIP_ERRORS), zipfile.ZipFile(file) as archive:
        member = _only_file(archive)
        limits.check_bytes(member.file_size)  # `zipfile` gives no more than is declared.
        with archive.open(member) as stream:
            while block := stream.read(BLOCK):
                scratch.write(block)
    scratch.seek(0)
    return member.filename


def _only_file(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and _CLUTTER.isdisjoint(PurePosixPath(member.filename).parts)
    ]
    if len(files) != 1:
        held = listing([member.filename for member in files]) or "no file"
        raise IngestError(f"The zip archive holds {held}. Send one file, zipped or not.")
    if files[0].flag_bits & 1:
        raise IngestError("The zip archive is protected by a password. Send it without one.")
    return files[0]
