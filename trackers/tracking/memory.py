"""Giving freed memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def release_freed_memory() -> None:
    """Ask glibc to return freed memory to the system. Elsewhere, do nothing.

    glibc keeps what each thread has freed, which would add up to more than is in use.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
