"""The cells of JSON rows that are in the order of a model's features, without the full reading."""

from typing import Any

from app.ingest.columns.categories import MISSING_CATEGORIES
from app.matching.categories import Translation, Vocabulary


def with_positions(
    rows: list[list[Any]], translation: Translation, *, named: bool
) -> list[list[Any]]:
    """Each category as its position in the model. Cells that can be none are left as they are."""
    if not translation.vocabularies:
        return rows
    rows = [list(row) for row in rows]
    for j, vocabulary in translation.vocabularies.items():
        for row in rows:
            row[j] = _position(row[j], vocabulary, named=named)
    return rows


def _position(cell: Any, vocabulary: Vocabulary, *, named: bool) -> Any:
    if type(cell) in (int, float):
        return vocabulary.of_number(float(cell), named=named)
    if type(cell) not in (str, bool):
        return cell
    text = str(cell).strip()
    is_missing = text not in vocabulary and text.lower() in MISSING_CATEGORIES
    return None if is_missing else vocabulary.position(text)
