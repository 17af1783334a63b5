"""How a command ends: with which code, and with what message."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from experiments.cli import options


class _Terminated(BaseException):
    pass


def exit_code_of(command: Callable[[], object]) -> int:
    try:
        with _unwinding_on_sigterm():
            command()
    except SystemExit as stop:  # click also ends with 1, as on a closed pipe
        is_ours = isinstance(stop.code, int) and stop.code != options.REGRESSION
        return int(stop.code or 0) if is_ours or stop.code is None else options.INTERNAL_ERROR
    except options.Regression:
        return options.REGRESSION
    except KeyboardInterrupt:
        return options.INTERRUPTED
    except _Terminated:
        return options.TERMINATED
    except Exception as error:
        code, message = _explained(error)
        print(f"Error: {message}", file=sys.stderr)
        return code
    return 0


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that workers and programs are stopped, and drafts removed."""

    def unwind(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _explained(error: Exception) -> tuple[int, str]:
    from evalkit import InputError, TrackerError

    if isinstance(error, TrackerError):
        return options.TRACKER_FAILED, f"the tracker failed: {error}"
    if isinstance(error, InputError):
        return options.BAD_INPUT, str(error)
    if isinstance(error, MemoryError):
        return options.BAD_INPUT, "not enough memory. Use a smaller input, or fewer workers."
    if isinstance(error, OSError):
        parts = (error.filename, error.strerror or error)
        return options.BAD_INPUT, ": ".join(str(part) for part in parts if part) + "."
    traceback.print_exception(error)
    return options.INTERNAL_ERROR, "this is a fault of eddy-evalkit. Please report the lines above."
