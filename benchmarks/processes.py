"""The time and the memory of a command."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def evalkit(folder: str, *arguments: str, **environment: str) -> tuple[float, float]:
    """Run `evalkit` in a folder, and return its seconds and the peak GB of all its processes."""
    command = [sys.executable, "-m", "experiments", *arguments]
    began, most = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=log, stderr=log
        )
        while True:
            try:
                code = process.wait(0.05)
                break
            except psutil.TimeoutExpired:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    most = max(most, sum(member.memory_info().rss for member in family))
        if code:
            log.seek(0)
            raise subprocess.CalledProcessError(code, command, log.read())
    return time.perf_counter() - began, most / 1e9
