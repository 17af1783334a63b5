"""The time and the memory of a command, of this code or of an earlier release."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from evalkit.namesakes import ROOT

RELEASE = "a88df6e"


@contextmanager
def both_versions() -> Iterator[tuple[str, str]]:
    """Yield the `PYTHONPATH` of this code, and that of the `RELEASE`. It needs a git clone."""
    with tempfile.TemporaryDirectory() as release:
        subprocess.run(["git", "clone", "--quiet", ROOT, release], check=True)
        subprocess.run(["git", "-C", release, "checkout", "--quiet", RELEASE], check=True)
        yield str(ROOT / ".editable"), str(Path(release, ".editable"))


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
            raise SystemExit(f"evalkit {arguments[0]} failed:\n{log.read().decode()}")
    return time.perf_counter() - began, most / 1e9
