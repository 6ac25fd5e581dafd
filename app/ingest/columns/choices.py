"""Answers to a multiple choice, such as "1,3", which look like numbers with a decimal comma."""

import re
from collections.abc import Sequence

LISTED = "[0-9]{1,2}(?:(?:[,;|] ?| )[0-9]{1,2})+"
"""Several choices. The pattern is valid for Python's `re` and for Arrow's RE2."""

_MANY_ANSWERS = 20
"""So many decimals hardly ever all have a larger part after the comma than before it."""
_SINGLE = re.compile("[0-9]{1,2}")
_DECIMAL = re.compile("[0-9]+,[0-9]+")


class Answers:
    """The cells of one column that are not missing, some of which match `LISTED`."""

    def __init__(self, cells: Sequence[str]) -> None:
        listed = [cell for cell in cells if re.fullmatch(LISTED, cell)]
        singles = [cell for cell in cells if _SINGLE.fullmatch(cell)]
        self.lists = [re.findall("[0-9]+", cell) for cell in listed]
        self.options = set(singles)
        self._n_unlike_numbers = sum(not _DECIMAL.fullmatch(cell) for cell in listed)
        self._fits = len(listed) + len(singles) == len(cells) and all(
            len(set(parts)) == len(parts) and not any(re.match("0.", part) for part in parts)
            for parts in self.lists
        )

    def are_no_numbers(self) -> bool:
        """Cells such as "1,2,4" or "1;3" settle it. Just one of them may be a slip of the hand."""
        return self._fits and self._n_unlike_numbers > (len(self.lists) < 2)

    def may_be_choices(self) -> bool:
        """Nothing is chosen twice, and halves are not all there is after the comma."""
        return self._fits and not {parts[-1] for parts in self.lists} <= {"0", "5"}

    def look_like_choices(self) -> bool:
        """They also come in order, and what is chosen with others is mostly chosen alone too."""
        always_several = not self.options and len(self.lists) >= _MANY_ANSWERS
        chosen = {part for parts in self.lists for part in parts}
        always_several &= all(len(part) == 1 for part in chosen)
        return (
            self.may_be_choices()
            and len(self.lists) > 1
            and all(parts == sorted(parts, key=int) for parts in self.lists)
            and (always_several or 4 * len(chosen & self.options) >= 3 * len(chosen))
        )
