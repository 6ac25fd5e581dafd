"""Refusals of an upload. Each message names a cause and a remedy."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from app.quoting import counted, listing, quote

__all__ = ["IngestError", "TooLargeError", "counted", "listing", "quote", "refusing_damage"]

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class IngestError(ValueError):
    """Input that cannot be read as a table of numbers, or not in only one way."""


class TooLargeError(IngestError):
    """Input that is past one of the limits."""


@contextmanager
def refusing_damage(kind: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn the `errors` that a parsing library raises into a refusal of the file."""
    try:
        yield
    except IngestError:
        raise
    except errors as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise  # The disk to which the file is unpacked is full.
        raise IngestError(
            f"The {kind} is damaged or cut short ({quote(str(error))}). Export it again."
        ) from error
