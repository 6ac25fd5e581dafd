"""Measure an OpenDocument spreadsheet, in which one cell can ask to be repeated without end."""

from app.ingest.limits import Limits

_VALUES = frozenset({"value", "value-type", "string-value", "date-value", "time-value", "formula"})


class OdsMeter:
    """Follows `content.xml`. Empty cells are repeated to a sheet's edge, and cost nothing there."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._row = self._column = self._height = self._width = self._earlier_cells = 0
        self._row_copies = self._cell_copies = 1
        self._text_bytes = 0

    @property
    def n_cells(self) -> int:
        """Of all sheets so far, since they are loaded together."""
        return self._earlier_cells + self._height * self._width

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, named = _local(name), {_local(key): value for key, value in attributes.items()}
        if tag == "table":
            self._earlier_cells = self.n_cells
            self._row = self._height = self._width = 0
        elif tag == "table-row":
            self._row_copies = _count(named, "number-rows-repeated")
            self._row, self._column = self._row + self._row_copies, 0
        elif tag in ("table-cell", "covered-table-cell"):
            self._cell_copies = _count(named, "number-columns-repeated")
            self._column += self._cell_copies
            if not _VALUES.isdisjoint(named) or "boolean-value" in named:
                self._height, self._width = self._row, max(self._width, self._column)
                self.text(named.get("string-value", "") + named.get("formula", ""))
        elif tag == "s":  # A run of spaces.
            self._add_text(_count(named, "c"))

    def text(self, text: str) -> None:
        self._add_text(len(text.strip()))

    def _add_text(self, length: int) -> None:
        self._text_bytes += length * self._row_copies * self._cell_copies
        self._limits.check_bytes(self._text_bytes)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _count(attributes: dict[str, str], name: str) -> int:
    if (count := int(attributes.get(name, 1))) < 0:
        raise ValueError(f"{name} is negative")
    return count
