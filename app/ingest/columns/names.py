"""Column names: tidied, made unique, and looked up as the user gives them."""

import re
from collections.abc import Sequence

from app.ingest.errors import IngestError, listing, quote
from app.ingest.options import ReadOptions
from app.matching.columns import unpadded

LABEL_NAMES = ("label", "class", "target")

_UNNAMED = re.compile(r"Unnamed: \d+|__index_level_\d+__")


def tidy(name: str) -> str:
    """A name without padding or invisible characters; "" for the placeholders of pandas."""
    name = unpadded(name)
    return "" if _UNNAMED.fullmatch(name) else name


def unique_names(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """A different name for each of the tidy `names`, and a warning if any was repeated."""
    taken, seen, last_suffix = set(names), set[str](), dict[str, int]()
    result, renamed = [], []
    for position, given in enumerate(names):
        name = stem = given or f"x{position}"
        if name in (seen if given else taken):
            while name in taken:
                last_suffix[stem] = last_suffix.get(stem, 1) + 1
                name = f"{stem}_{last_suffix[stem]}"
            renamed.append(name)
        seen.add(given)
        taken.add(name)
        result.append(name)
    return result, [f"Repeated names were numbered: {listing(renamed)}."] if renamed else []


def position_of(wanted: str, names: Sequence[str], option: str) -> int:
    """Find a name, or failing that a 0-based position, or the name in another case."""
    name = tidy(wanted)
    if name in names:
        return names.index(name)
    if re.fullmatch("[0-9]{1,9}", name) and int(name) < len(names):
        return int(name)
    alike = [position for position, other in enumerate(names) if other.lower() == name.lower()]
    if len(alike) == 1:
        return alike[0]
    raise IngestError(
        f"{option}={quote(wanted)} matches nothing in the file. "
        f"Pass a position from 0 to {len(names) - 1}, or one of {listing(names)}."
    )


def positions_of(wanted: Sequence[str], names: Sequence[str], option: str) -> list[int]:
    """Find several columns. One entry may list several, with commas between."""
    parts = [part for entry in wanted for part in ([entry] if entry in names else entry.split(","))]
    return list(dict.fromkeys(position_of(part, names, option) for part in parts if part))


def label_row_names(options: ReadOptions) -> tuple[str, ...]:
    """In lower case, the names of the row that holds the labels of a transposed file."""
    if not options.transpose or options.label_column == "":
        return ()
    return LABEL_NAMES if options.label_column is None else (options.label_column.lower(),)
