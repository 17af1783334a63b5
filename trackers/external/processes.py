"""Child processes that end with all that they started, however this process ends."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import Field

TIMEOUT: Any = Field(default=300, gt=0, le=1e6, description="The most time for one scene.")
# Its second read returns when this process has gone, even by SIGKILL.
_GUARD = ["/bin/sh", "-c", 'read group || exit; read end; kill -s KILL -- "-$group"']


class Child(subprocess.Popen[bytes]):
    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._guard = None
        if os.name == "posix":
            unheard: Any = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            self._guard = subprocess.Popen(
                _GUARD, bufsize=0, stdin=subprocess.PIPE, start_new_session=True, **unheard
            )
        try:
            super().__init__(command, start_new_session=True, **options)
        except BaseException:
            self._dismiss_guard()
            raise
        if self._guard and self._guard.stdin:
            self._guard.stdin.write(b"%d\n" % self.pid)

    def stop(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            if self._guard:
                os.killpg(self.pid, signal.SIGKILL)
            self.kill()
        self._dismiss_guard()
        self.wait()

    def _dismiss_guard(self) -> None:
        if self._guard:
            self._guard.kill()
            self._guard.communicate()
            self._guard = None


def ending(code: int) -> str:
    if code < 0 and -code in signal.valid_signals():
        return f"crashed its process ({signal.strsignal(-code)})"
    return f"ended its process with exit code {code}"


def timed_out(seconds: float) -> str:
    return f"timed out: it ran past timeout_seconds = {seconds:g}"
