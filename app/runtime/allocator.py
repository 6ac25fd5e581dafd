"""Has the C library keep freed memory for a fit's next block, and not hand it back each time.

A fit makes and drops thousands of arrays of a few megabytes. By default glibc returns most of them
to the system, and the page faults of getting them back take a fifth of a large fit's time.
"""

import ctypes
import platform

from app.settings import MIB

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
"""As in malloc.h."""
LARGEST_REUSED_BYTES = 32 * MIB
"""Larger arrays go back to the system when they are freed. glibc allows no more."""
KEPT_BYTES = 64 * MIB
"""Of free memory, for each thread: one of glibc's heaps."""


def reuse_freed_memory() -> None:
    """Other C libraries are left as they are."""
    if platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
    mallopt(_M_TRIM_THRESHOLD, KEPT_BYTES)
    mallopt(_M_TOP_PAD, KEPT_BYTES)
