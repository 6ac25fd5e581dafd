"""Measure a workbook before it is opened.

The parser allocates the whole rectangle between a sheet's first and last cell, and a copy of a
shared string for each cell that uses it, so a few kilobytes can ask for more memory than there is.
"""

import re
import zipfile
from collections.abc import Callable
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from app.ingest.errors import refusing_damage
from app.ingest.files.source import BLOCK, ZIP_ERRORS
from app.ingest.formats.ods_size import OdsMeter
from app.ingest.limits import Limits

CELL_WEIGHT = 8
"""A workbook's cell takes about as much memory, while it is read, as this many of a CSV file."""

_REFERENCE = re.compile(r"([A-Za-z]{0,7})([0-9]{0,12})")


def check_workbook_size(file: IO[bytes], limits: Limits) -> None:
    errors = *ZIP_ERRORS, expat.ExpatError, LookupError
    with refusing_damage("workbook", *errors), zipfile.ZipFile(file) as archive:
        members = sorted(
            archive.infolist(), key=lambda m: "sharedstrings" not in m.filename.lower()
        )
        limits.check_bytes(sum(member.file_size for member in members))
        string_lengths: list[int] = []
        for member in members:
            with archive.open(member) as stream:
                if member.filename.lower() == "content.xml":
                    _measure_ods(stream, limits)
                    stream.seek(0)  # An .xlsx file may give a sheet this name too.
                _Meter(limits, string_lengths).measure(stream, member.filename)


def _measure_ods(stream: IO[bytes], limits: Limits) -> None:
    meter = OdsMeter(limits)
    parser = _parser(meter.start, meter.text)
    while block := stream.read(BLOCK):
        parser.Parse(block)
        _check_cells(meter.n_cells, limits)


def _parser(
    start: Callable[[str, dict[str, str]], None], text: Callable[[str], None]
) -> expat.XMLParserType:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.StartDoctypeDeclHandler = _refuse_doctype
    return parser


def _check_cells(n_cells: int, limits: Limits) -> None:
    what = f"The workbook, each of whose cells counts as {CELL_WEIGHT},"
    limits.check_cells(n_cells * CELL_WEIGHT, what)


class _Meter:
    """Follows one part's XML, and keeps only the extent of its cells and the size of its text."""

    def __init__(self, limits: Limits, string_lengths: list[int]) -> None:
        self._limits, self._string_lengths = limits, string_lengths
        self._row = self._column = self._height = self._width = self._text_bytes = 0
        self._in_strings = self._is_shared = False

    def measure(self, stream: IO[bytes], name: str) -> None:
        parser = _parser(self._start, self._text)
        while block := stream.read(BLOCK):
            try:
                parser.Parse(block)
            except expat.ExpatError:
                if self._row or name.lower().endswith(".xml"):
                    raise
                return  # A drawing or the like, which is never opened.
            _check_cells(self._height * self._width, self._limits)
            self._limits.check_bytes(self._text_bytes)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag == "c":
            self._column += 1
            self._is_shared = attributes.get("t") == "s"
            self._move_to(attributes.get("r", ""))
        elif tag in ("v", "is"):
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
        elif tag == "row":
            self._row, self._column = self._row + 1, 0
            self._move_to(attributes.get("r", ""))
        elif tag == "si":
            self._in_strings = True
            self._string_lengths.append(0)
        elif tag == "sst":
            _check_cells(int(attributes.get("uniqueCount", 0)), self._limits)

    def _move_to(self, reference: str) -> None:
        if not (found := _REFERENCE.fullmatch(reference)):
            raise ValueError(f"no cell is called {reference}")
        letters, digits = found.groups()
        if digits:
            self._row = int(digits)
        if letters:
            self._column = _column_number(letters)

    def _text(self, text: str) -> None:
        if self._in_strings:
            self._string_lengths[-1] += len(text)
        elif self._is_shared and text.strip():
            self._text_bytes += self._string_lengths[int(text)]


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    """A is 1, Z is 26, AA is 27."""
    return sum(26**place * (ord(c) - 64) for place, c in enumerate(reversed(letters.upper())))


def _refuse_doctype(*declaration: object) -> None:
    raise expat.ExpatError("a workbook has no DOCTYPE")
