"""Telling the user why a command is slow, once compiling has gone on for a while."""

import time

from numba.core import event

from evalkit.cache import KERNELS, can_be_written
from evalkit.errors import note
from evalkit.numerics.kernel_cache import KernelCache

_SECONDS_WORTH_A_NOTE = 3.0


class CompileNote(event.Listener):
    """Adds up this process's time spent compiling kernels, and gives one note if it is long.

    numba tells it as each function, or each callee of one, starts and ends.
    """

    def __init__(self) -> None:
        self._seconds, self._last_event, self._depth, self._is_given = 0.0, 0.0, 0, False

    def on_start(self, started: event.Event) -> None:
        is_kernel = isinstance(started.data["dispatcher"]._cache, KernelCache)
        if self._depth or is_kernel:  # and not a user's own numba function
            self._count_time()
            self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        if self._depth:
            self._count_time()
            self._depth -= 1

    def _count_time(self) -> None:
        now = time.perf_counter()
        if self._depth:
            self._seconds += now - self._last_event
        self._last_event = now
        if self._seconds >= _SECONDS_WORTH_A_NOTE and not self._is_given:
            self._is_given = True
            note(f"Compiling the code that this needs. {_outlook()}")


def _outlook() -> str:
    """Say whether later runs will have to compile the same code."""
    if can_be_written(KERNELS.folder):
        return "Later runs reuse it."
    return (
        f"Every run will, since {KERNELS.folder} cannot be written. "
        "Set NUMBA_CACHE_DIR to a folder that can."
    )
