"""Whole commands, by the clock on the wall."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import against, heading, require, row, times_text
from benchmarks.peers import global_map

_DAYS = 365


def _evalkit(folder: str, *arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds, and the most GB that it and its workers held together."""
    command = [sys.executable, "-m", "experiments", *arguments]
    began, most = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=log, stderr=log
        )
        while True:
            try:
                code = process.wait(0.25)
                break
            except psutil.TimeoutExpired:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    most = max(most, sum(member.memory_info().rss for member in family))
        if code:
            log.seek(0)
            raise subprocess.CalledProcessError(code, command, log.read())
    return time.perf_counter() - began, most / 1e9


def _within(job: str, seconds: float, target: float) -> None:
    row(
        job, f"{seconds:.{2 if seconds < 1 else 0}f} s", against(f"{target:g} s", seconds <= target)
    )


def commands() -> None:
    heading("command", "measured", "target")
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        _within("`evalkit --help`", min(_evalkit(folder, "--help")[0] for _ in range(5)), 0.5)
        _within("the first `evalkit run`, compiling", _evalkit(folder, "run", **cache)[0], 90)
        _evalkit(folder, "run", "yi2017", "--replicates=1", "--out=warm")
        _within("`evalkit run yi2017`", _evalkit(folder, "run", "yi2017")[0], 60)

        Path(folder, "long.toml").write_text('replicates = 2000\nmetrics = ["link_recall"]')
        _evalkit(folder, "run", "long.toml", "--replicates=1")
        one, two = (
            _evalkit(folder, "run", "long.toml", f"--workers={n}", f"--out={n}")[0] for n in (1, 2)
        )
        require(len({Path(folder, n, "summary.csv").read_bytes() for n in "12"}) == 1, "summaries")
        row(
            f"two workers against one ({one:.0f} s)",
            times_text(one / two),
            against("1.7×", one / two >= 1.7),
        )


def year() -> None:
    """The real map, moved west by a pixel every fifth day."""
    heading("command", "measured", "target")
    adt = global_map()
    with tempfile.TemporaryDirectory() as folder:
        for day in range(_DAYS):
            moved = adt.roll(longitude=-(day // 5)).assign_coords(
                time=adt.time + np.timedelta64(day, "D")
            )
            moved.to_netcdf(f"{folder}/{day}.nc", encoding={"adt": {"dtype": "float32"}})
        files = [f"{day}.nc" for day in range(_DAYS)]
        seconds, gigabytes = _evalkit(
            folder, "track", *files, "--out", "tracks.nc", "--detector", "watershed"
        )
    row(
        f"`evalkit track --detector watershed` on a year of global 1/4° maps ({seconds:.0f} s)",
        f"{gigabytes:.2f} GB",
        against("2 GB", gigabytes < 2),
    )
