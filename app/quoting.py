"""The user's names, values and counts as they appear in a message."""

from collections.abc import Sequence

_LONGEST_QUOTE = 60
_LONGEST_LISTING = 8
"""Characters of a user's text, and names in a list, that keep a message readable."""


def quote(text: str) -> str:
    """Short, and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listing(names: Sequence[str]) -> str:
    """The first few of `names`, quoted."""
    shown = ", ".join(map(quote, names[:_LONGEST_LISTING]))
    hidden = len(names) - _LONGEST_LISTING
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
