"""How a fit reports its progress, which is also where cancellation and deadlines raise."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float, str], None]
"""Takes the fraction done and the name of the phase. Called often, and from any thread."""


def unobserved(fraction: float, phase: str) -> None:
    """The progress of a fit that nobody watches."""


def portion(progress: Progress, start: float, end: float, phase: str | None = None) -> Progress:
    """Progress for a step that fills `start` to `end` of the whole, under `phase` if given."""
    return lambda fraction, name: progress(start + fraction * (end - start), phase or name)


def pinned(progress: Progress, fraction: float = 0, phase: str | None = None) -> Progress:
    """Progress for a step that cannot tell how far it is, but can still be stopped."""
    return portion(progress, fraction, fraction, phase)
