"""Turning the way a command ends into an exit code and a message."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from experiments.cli import options


class _Terminated(BaseException):
    """Raised in the main thread when the process gets SIGTERM."""


def exit_code_of(command: Callable[[], object]) -> int:
    """Run a command, print any error, and return the exit code. Only a regression gives 1."""
    try:
        with _unwinding_on_sigterm():
            command()
    except SystemExit as stop:  # click also ends with 1, as on a closed pipe
        if stop.code is None:
            return 0
        if isinstance(stop.code, int) and stop.code != options.REGRESSION:
            return int(stop.code)
        return options.INTERNAL_ERROR
    except options.RegressionFound:
        return options.REGRESSION
    except KeyboardInterrupt:
        return options.INTERRUPTED
    except _Terminated:
        return options.TERMINATED
    except Exception as error:
        code, message = _exit_code_and_message(error)
        with suppress(OSError):  # the log may be on the disk that is full
            print(f"Error: {message}", file=sys.stderr)
        return code
    return 0


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into an exception, so that child processes are stopped and drafts removed."""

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


def _exit_code_and_message(error: Exception) -> tuple[int, str]:
    """Return an error's exit code and message. Print the traceback of an unexpected one."""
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
