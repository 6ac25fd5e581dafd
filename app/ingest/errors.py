"""Refusals of an upload. Each message names a cause and a remedy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

_LONGEST_QUOTE = 60
_LONGEST_LISTING = 8


class IngestError(ValueError):
    """Input that cannot be read as a table of numbers, or not in only one way."""


class TooLargeError(IngestError):
    """Input that is past one of the limits."""


def quote(text: str) -> str:
    """The user's text as it appears in a message: short, and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listing(names: Sequence[str]) -> str:
    """The first few of `names`, quoted."""
    shown = ", ".join(map(quote, names[:_LONGEST_LISTING]))
    hidden = len(names) - _LONGEST_LISTING
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def refusing_damage(kind: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn the `errors` that a parsing library raises into a refusal of the file."""
    try:
        yield
    except IngestError:
        raise
    except errors as error:
        raise IngestError(
            f"The {kind} is damaged or cut short ({quote(str(error))}). Export it again."
        ) from error
