"""Giving freed memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def give_back() -> None:
    """glibc keeps what each thread has freed, which would add up to more than is in use."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
