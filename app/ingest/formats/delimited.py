"""CSV, TSV and space-padded text.

Arrow parses the bulk of a file, on all cores and without the GIL. Python's `csv` takes the first
and last lines and any stretch that Arrow finds irregular, since it can say what is wrong and where.
"""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from app.ingest.columns.numerals import MISSING
from app.ingest.files.source import Source, size_of
from app.ingest.formats.dialect import Dialect, find_delimiter
from app.ingest.formats.lines import Chunk, LineCounter, read_chunk, read_line, skip_lines
from app.ingest.frame import Batch, Column, Frame, Hint, as_text, is_numeric
from app.ingest.layout import find_layout
from app.ingest.layout.body import Body
from app.ingest.layout.page import Row

_SMALL_CHUNK = 2**17
_LARGE_CHUNK = 2**24
_MOST_CHUNK_CELLS = 2**21
"""Short cells, such as 0 and 1, take many times their text once they are numbers."""
_FIRST_LINES = 40
_WIDEST_FOR_ARROW = 10_000
"""Its parser takes about 25 kB a column, however few the rows."""

_NULLS = sorted({spelling for word in MISSING for spelling in (word, word.upper(), word.title())})


def read(source: Source) -> Frame:
    options, file = source.options, source.file
    offset, delimiter = skip_lines(file, options.skip_rows or 0), options.delimiter
    if declared := re.fullmatch(rb'"?sep=([\t -!#-~])"?\r?\n', read_line(file)):  # From Excel.
        offset, delimiter = file.tell(), delimiter or declared[1].decode()
    head = first_chunk(source, offset, b'"')
    dialect = Dialect(delimiter or find_delimiter(head.data))
    rows = dialect.rows(dialect.normalised(head.data), LineCounter(file).line_at(offset))
    source.limits.check_table(0, max((len(row.cells) for row in rows), default=0))
    layout = find_layout(rows, options, source.wanted, dialect.delimiter)
    text = DelimitedText(source, dialect, Body(layout, options.skip_footer))
    return layout.declare(text.frame(layout.names, head, rows[layout.start :]))


def first_chunk(source: Source, offset: int, quote: bytes) -> Chunk:
    """Enough lines to judge the layout by, even if they are long; all of a small file."""
    size = _SMALL_CHUNK
    while True:
        if size_of(source.file) - offset < 2 * size:
            size *= 2
        chunk = read_chunk(source.file, offset, size, quote)
        if chunk.last or chunk.data.count(b"\n") >= _FIRST_LINES or size >= _LARGE_CHUNK // 4:
            return chunk
        size *= 2


class DelimitedText:
    """The rows of a file whose dialect and width are known."""

    def __init__(self, source: Source, dialect: Dialect, body: Body) -> None:
        self._source, self._dialect, self._body = source, dialect, body
        self._lines = LineCounter(source.file)
        self._quote = dialect.quote.encode()

    def frame(self, names: list[str] | None, head: Chunk, rows: list[Row]) -> Frame:
        """`rows` are those of the `head` chunk that lie under the header."""
        self._check_size(head, len(rows))
        return Frame(
            names,
            self._batch(rows, last=head.last),
            lambda hint: self._after(head, hint),
            delimiter=self._dialect.delimiter,
            warnings=self._body.warnings,
        )

    def _check_size(self, head: Chunk, n_rows: int) -> None:
        """If the file looks to be past the limit, count its lines rather than parse them."""
        size, limits = size_of(self._source.file), self._source.limits
        if not head.last and n_rows * self._body.width * size > limits.max_cells * len(head.data):
            n_lines = self._lines.line_at(size) - self._lines.line_at(head.end)
            limits.check_cells(n_lines * self._body.width)

    def _after(self, head: Chunk, hint: Hint) -> Iterator[Batch]:
        file, size, offset = self._source.file, size_of(self._source.file), head.end
        small = max(_SMALL_CHUNK, len(head.data) // 4)
        n_cells = max(head.data.count(b"\n") * self._body.width, 1)
        large = min(_LARGE_CHUNK, max(small, _MOST_CHUNK_CELLS * len(head.data) // n_cells))
        careful_until = 0
        while offset < size - small:
            careful = offset < careful_until
            step = min(small if careful else large, size - small - offset)
            chunk = read_chunk(file, offset, step, self._quote)
            batch = self._with_arrow(chunk, hint)
            if batch or careful or self._body.width > _WIDEST_FOR_ARROW:
                yield batch or self._with_python(chunk)
                offset = chunk.end
            else:
                careful_until = chunk.end  # Go over it in small steps: most will be regular.
        if offset < size:
            yield self._with_python(read_chunk(file, offset, size - offset))

    def _with_python(self, chunk: Chunk) -> Batch:
        return self._batch(self._rows(chunk), last=chunk.last)

    def _rows(self, chunk: Chunk) -> list[Row]:
        data = self._dialect.normalised(chunk.data)
        return self._dialect.rows(data, self._lines.line_at(chunk.offset))

    def _batch(self, rows: list[Row], *, last: bool) -> Batch:
        rows = self._body.data(rows, last=last)
        cells = zip(*(row.cells for row in rows), strict=True) if rows else [()] * self._body.width
        columns = [pa.array(column, pa.string()) for column in cells]
        return Batch(columns, lambda position: f"line {rows[position].line}")

    def _with_arrow(self, chunk: Chunk, hint: Hint) -> Batch | None:
        """The chunk's rows, or None unless all of its lines are plain rows of data."""
        data = self._dialect.normalised(chunk.data)
        comment, quoted = self._dialect.comment.encode(), self._quote in data
        padded_quote = f"{self._dialect.delimiter} {self._dialect.quote}".encode()
        if chunk.last or self._body.width > _WIDEST_FOR_ARROW or (quoted and padded_quote in data):
            return None
        if comment in data and (data.startswith(comment) or b"\n" + comment in data):
            return None
        # Where no decimal mark has been seen yet, a semicolon makes a point doubtful.
        typed = hint.decimal is not None or self._dialect.delimiter != ";"
        columns = (typed and self._parse(data, hint)) or self._parse(data, Hint(frozenset(), None))
        if not columns or self._has_aside(columns):
            return None
        if quoted and len(columns[0]) != data.count(b"\n"):
            return None
        return Batch(columns, lambda position: f"line {self._rows(chunk)[position].line}")

    def _parse(self, data: bytes, hint: Hint) -> list[Column] | None:
        types = {
            str(j): pa.float64() if j in hint.numeric else pa.string()
            for j in range(self._body.width)
        }
        dialect, block_size = self._dialect, max(2**20, 2**10 * self._body.width)
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(column_names=list(types), block_size=block_size),
                arrow_csv.ParseOptions(
                    delimiter=dialect.delimiter,
                    quote_char=dialect.quote,
                    escape_char=dialect.escape or False,
                ),
                arrow_csv.ConvertOptions(
                    column_types=types, null_values=_NULLS, decimal_point=hint.decimal or "."
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns: list[Column] = table.columns
        return columns

    def _has_aside(self, columns: list[Column]) -> bool:
        """Whether a row may be blank, or the header again."""
        suspect, header = True, self._body.header or []
        for j, column in sorted(enumerate(columns), key=lambda pair: not is_numeric(pair[1])):
            if is_numeric(column):
                vacant = column.is_null()
            else:
                vacant = pc.is_in(as_text(column), pa.array(["", *header[j : j + 1]]))
            suspect = pc.and_(suspect, vacant)
            if not pc.any(suspect).as_py():
                return False
        return True
