"""Child processes that can be stopped with all that they started."""

import os
import signal
import subprocess
from contextlib import suppress
from typing import Any

from pydantic import Field

TIMEOUT: Any = Field(default=300, gt=0, le=1e6, description="The most time for one scene.")


def stop(process: subprocess.Popen[bytes]) -> None:
    """For a process begun with `start_new_session`."""
    with suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
    process.wait()


def ending(code: int) -> str:
    if code < 0 and -code in signal.valid_signals():
        return f"crashed its process ({signal.strsignal(-code)})"
    return f"ended its process with exit code {code}"


def timed_out(seconds: float) -> str:
    return f"timed out: it ran past timeout_seconds = {seconds:g}"
