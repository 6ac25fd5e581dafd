"""A string for each row of a long table, stored and read without holding them all."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import overload

import numpy as np
import orjson

from app.store.arrays import Array, VanishedError, unpack_texts
from app.store.arrays.drafts import Draft
from app.store.arrays.reader import SetReader
from app.store.errors import StoreError

_PIECE_ROWS = 2**12
"""The most strings that are decoded for the sake of one."""
_ROWS_AT_ONCE = 2**16
"""Of a pass over all of them: about a megabyte in each read."""


class TextWriter:
    """Writes one JSON list, as `pack_texts` makes it, and an index by which to read parts of it.

    The index has the row and the byte at which each piece of the list ends.
    """

    def __init__(self, draft: Draft, name: str) -> None:
        self._draft, self._name = draft, name
        self._ends = [(0, 0)]

    def append(self, texts: Sequence[str]) -> None:
        remaining = iter(texts)
        while piece := list(islice(remaining, _PIECE_ROWS)):
            n_rows, n_bytes = self._ends[-1]
            packed = (b"," if n_rows else b"[") + orjson.dumps(piece)[1:-1]
            self._draft.append(self._name, np.frombuffer(packed, np.uint8))
            self._ends.append((n_rows + len(piece), n_bytes + len(packed)))

    def finish(self) -> None:
        """Writes nothing if there were no strings."""
        if len(self._ends) > 1:
            self._draft.append(self._name, np.frombuffer(b"]", np.uint8))
            self._draft.write({_index_of(self._name): np.array(self._ends)})


class StoredTexts(Sequence[str]):
    """What a `TextWriter` wrote. Each access is a read of the store, so take slices.

    A list that has no index, as earlier releases stored it, is read whole and then kept.
    """

    def __init__(self, reader: SetReader, name: str, gone: StoreError) -> None:
        """`gone` is raised by any access once the arrays have been deleted."""
        self._reader, self._name, self._gone = reader, name, gone
        self._ends = reader.optional(_index_of(name))

    def __len__(self) -> int:
        return len(self._whole) if self._ends is None else int(self._ends[-1, 0])

    @overload
    def __getitem__(self, rows: int) -> str: ...
    @overload
    def __getitem__(self, rows: slice) -> list[str]: ...
    def __getitem__(self, rows: int | slice) -> str | list[str]:
        if self._ends is None:
            return self._whole[rows]
        wanted = range(len(self))[rows]
        if isinstance(wanted, int):
            return self[wanted : wanted + 1][0]
        if not wanted:
            return []
        bounds = sorted([wanted[0], wanted[-1]])
        first, last = np.searchsorted(self._ends[:, 0], bounds, side="right")
        (first_row, start), stop = self._ends[first - 1].tolist(), int(self._ends[last, 1])
        packed = self._read(slice(start + 1, stop))
        texts: list[str] = orjson.loads(b"[" + packed.tobytes() + b"]")
        return texts[wanted.start - first_row :: wanted.step][: len(wanted)]

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            yield from self[start : start + _ROWS_AT_ONCE]

    @cached_property
    def _whole(self) -> list[str]:
        return unpack_texts(self._read(slice(None)))

    def _read(self, span: slice) -> Array:
        try:
            return self._reader.read(self._name, span)
        except VanishedError:
            raise self._gone from None


class CodedLabels(Sequence[str]):
    """Labels, at a byte or two for each row."""

    def __init__(self, classes: list[str], codes: Array) -> None:
        self.classes = classes
        """In the order in which they first occur, with "" among them if a row has no label."""
        self.codes = codes
        """(n,): positions among the classes."""

    def __len__(self) -> int:
        return len(self.codes)

    @overload
    def __getitem__(self, rows: int) -> str: ...
    @overload
    def __getitem__(self, rows: slice) -> list[str]: ...
    def __getitem__(self, rows: int | slice) -> str | list[str]:
        if isinstance(rows, slice):
            return list(map(self.classes.__getitem__, self.codes[rows].tolist()))
        return self.classes[int(self.codes[rows])]

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            yield from self[start : start + _ROWS_AT_ONCE]


def _index_of(name: str) -> str:
    return f"{name}_index"
