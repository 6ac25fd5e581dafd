"""Known classes, and the spellings that say that a row has none."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pyarrow as pa

from app.ingest.errors import counted, listing, quote
from app.ingest.frame import Column, joined
from app.ingest.matrix.disk import DiskArray
from app.ingest.matrix.draft import Draft

MOST_CLASSES = 1_000_000
"""Each is held in memory, and listed with the dataset. More are a measurement of each row."""


class Labels:
    """Each row's class, kept on disk as a code. `marks` stand for no class, and become "".

    They are fewer than the spellings of a missing number: "none" and "-" can be classes.
    """

    def __init__(self, marks: Sequence[str] = ()) -> None:
        self._marks = set(marks) - {""}
        self._codes = DiskArray.scratch(np.int32)
        self._classes, self._code_of = [""], {"": 0}
        self.marks_seen: set[str] = set()
        self.n_unlabelled = 0

    @classmethod
    def of(cls, labels: list[str], marks: Sequence[str]) -> Self:
        gathered = cls(marks)
        gathered.append(pa.array(labels, pa.string()))
        return gathered

    @property
    def are_too_many(self) -> bool:
        return len(self._classes) > MOST_CLASSES + 1

    def __getitem__(self, rows: slice) -> list[str]:
        return list(map(self._classes.__getitem__, self._codes[rows].tolist()))

    def append(self, texts: Column) -> None:
        if self.are_too_many:
            return
        encoded = joined([texts]).dictionary_encode()
        known = np.array([self._code(label) for label in encoded.dictionary.to_pylist()], np.int32)
        codes = known[encoded.indices.to_numpy()]
        self._codes.append(codes)
        self.n_unlabelled += int(np.count_nonzero(codes == 0))

    def give_to(self, draft: Draft, column: str) -> None:
        if self.are_too_many:
            draft.left_out.append(column)
            draft.warnings.append(
                f"Column {quote(column)} has more than {MOST_CLASSES:,} different values, so it "
                "holds no classes and was left out. Pass label_column to choose another."
            )
        else:
            draft.labels, draft.label_column = self, column

    def _code(self, label: str) -> int:
        if label in self._marks:
            self.marks_seen.add(label)
            return 0
        if label not in self._code_of:
            self._code_of[label] = len(self._classes)
            self._classes.append(label)
        return self._code_of[label]


def set_labels(draft: Draft, column: str, labels: Labels) -> None:
    labels.give_to(draft, column)
    if labels.n_unlabelled and not labels.are_too_many:
        warning = (
            f"The label is empty or marked as missing in {counted(labels.n_unlabelled, 'row')}."
        )
        if marks := sorted(labels.marks_seen):
            warning += f" To keep {listing(marks)} as a class, pass an empty missing_labels."
        draft.warnings.append(warning)
