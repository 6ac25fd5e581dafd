"""Tell a file's format from its content. Names and content types are too often wrong."""

import re
from typing import IO

from app.ingest.errors import IngestError
from app.ingest.files.archive import is_zip, zipped_format
from app.ingest.files.source import COMPOUND_FILE, HEAD, head_of
from app.ingest.options import Format

_UNREAD = {
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"ARROW1": "an Arrow or Feather file",
    b"SQLite format 3": "an SQLite database",
    b"\x80\x04\x95": "a pickle, which is never loaded",
    b"\x80\x05\x95": "a pickle, which is never loaded",
    b"\x1f\x8b": "gzipped twice",
    b"PK\x03\x04": "an archive within an archive",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_JSON = re.compile(rb'\{\s*["}]|\[\s*[-\[\]{"0-9]|\[\s*null')
_SVMLIGHT = re.compile(rb"([^\s:]+)?(\s+qid:\d+)?(\s*\b\d+:[-+.\w]+)*+\s*")
_CLOCK = re.compile(rb"\S+\s+\d\d?:\d\d\s*")


def binary_format(file: IO[bytes]) -> Format | None:
    """The format that the first bytes show; None for what may be text."""
    head = head_of(file)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PAR1") and _CONTROL.search(head):
        return "parquet"
    if head.startswith(COMPOUND_FILE):
        return "xls"
    if is_zip(file) and (zipped := zipped_format(file)):
        return zipped
    for magic, description in _UNREAD.items():
        if head.startswith(magic):
            raise _unread(description)
    return None


def text_format(file: IO[bytes], suffix: str) -> Format:
    """The format of UTF-8 text. The `suffix` of its name only breaks ties."""
    head = head_of(file)
    if not head.strip() and len(head) < HEAD:
        raise IngestError("The file is empty. Send a table of numbers.")
    if len(_CONTROL.findall(head)) > len(head) / 50:
        raise _unread("binary data of an unknown kind")
    text = head.lstrip()
    if re.match(rb"<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise _unread("XML or HTML")
    if re.match(rb"%%?MatrixMarket", text, re.IGNORECASE):
        return "mtx"
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if len(head) == HEAD and len(lines) > 1:
        lines.pop()
    if _JSON.match(text) and (suffix != "csv" or text.startswith((b"{", b"[[", b"[{"))):
        whole = len(lines) > 1 and lines[0].endswith((b"}", b"]")) and lines[1][:1] == text[:1]
        named = suffix in ("jsonl", "ndjson") and text.startswith(b"{")
        return "jsonl" if whole or named else "json"
    if suffix in ("json", "jsonl", "ndjson") and b'":' in text:
        return "json"  # Not valid, but its reader says why.
    if suffix == "mtx" and re.match(rb"(%.*\s+)*+[0-9]+ +[0-9]+ +[0-9]+\s+[0-9]+ +[0-9]+\s", text):
        return "mtx"  # Coordinates without a banner, which its reader asks for.
    first = next((line for line in lines if not line.startswith(b"%")), b"")
    if first.lower().startswith(b"@relation") or (not first and suffix == "arff"):
        return "arff"
    return "svmlight" if _is_svmlight(lines) else "csv"


def _is_svmlight(lines: list[bytes]) -> bool:
    rows = [b" ".join(line.partition(b"#")[0].split()[:8]) for line in lines[:50]]
    paired = [row for row in rows if b":" in row]
    fitting = [row for row in paired if _SVMLIGHT.fullmatch(row) and not _CLOCK.fullmatch(row)]
    return 2 * len(fitting) > len(paired) and 4 * len(paired) > sum(map(bool, rows))


def _unread(description: str) -> IngestError:
    return IngestError(
        f"The file is {description}. Send CSV or other delimited text, a workbook, Parquet, ARFF, "
        "JSON, JSON Lines, .npy, .npz, Matrix Market or svmlight: plain, gzipped or zipped."
    )
