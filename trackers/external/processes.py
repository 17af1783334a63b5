"""Child processes that never outlive this one, and messages about how they ended."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import Field

TIMEOUT_FIELD: Any = Field(default=300, gt=0, le=1e6, description="The most time for one scene.")
# Its second read returns when this process has gone, even by SIGKILL.
_GUARD = ["/bin/sh", "-c", 'read group || exit; read end; kill -s KILL -- "-$group"']


class GuardedProcess(subprocess.Popen[bytes]):
    """A child process that is killed, with all that it started, however this process ends.

    On POSIX it leads a process group of its own. A small shell, the *guard*, waits on a pipe from
    this process, and kills that group when the pipe closes. Other systems have no guard.
    """

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._guard = None
        if os.name == "posix":
            no_output: Any = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            self._guard = subprocess.Popen(
                _GUARD, bufsize=0, stdin=subprocess.PIPE, start_new_session=True, **no_output
            )
        try:
            super().__init__(command, start_new_session=True, **options)
        except BaseException:
            self._dismiss_guard()
            raise
        if self._guard and self._guard.stdin:
            self._guard.stdin.write(b"%d\n" % self.pid)

    def stop(self) -> None:
        """Kill the process and its group, and wait until it has ended."""
        with suppress(ProcessLookupError, PermissionError):
            if self._guard:
                os.killpg(self.pid, signal.SIGKILL)
            self.kill()
        self._dismiss_guard()
        self.wait()

    def _dismiss_guard(self) -> None:
        """End the guard, if there is one, without letting it kill the process group."""
        if self._guard:
            self._guard.kill()
            self._guard.communicate()
            self._guard = None


def describe_exit(exit_code: int) -> str:
    """Return a phrase for how a process ended. A negative `exit_code` stands for a signal."""
    if exit_code < 0 and -exit_code in signal.valid_signals():
        return f"crashed its process ({signal.strsignal(-exit_code)})"
    return f"ended its process with exit code {exit_code}"


def describe_timeout(seconds: float) -> str:
    """Return the phrase for a tracker that ran past its time limit."""
    return f"timed out: it ran past timeout_seconds = {seconds:g}"
