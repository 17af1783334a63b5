"""Whole commands, by the clock on the wall, beside those of an earlier release."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

from benchmarks.measuring import heading, ratio_text, require, row
from benchmarks.processes import evalkit
from evalkit.namesakes import ROOT

_RELEASE = "a88df6e"
# It takes next to no time itself, so what is measured is the benchmark's own work.
_TRACKER = """
def link(eddies):
    return eddies.groupby("time").cumcount() + {edit}
"""
Run: TypeAlias = Callable[..., tuple[float, float]]
"""Runs one version of `evalkit` with some arguments, and returns its seconds and gigabytes."""
Timings: TypeAlias = Iterator[tuple[str, float]]


def _beside_the_release(timings: Callable[[Run, Path], Timings]) -> None:
    """Print the seconds of some jobs, for this code and for the release. It needs a git clone."""
    seconds = []
    with tempfile.TemporaryDirectory() as name:
        release = Path(name, "release")
        subprocess.run(["git", "clone", "--quiet", ROOT, release], check=True)
        subprocess.run(["git", "-C", release, "checkout", "--quiet", _RELEASE], check=True)
        for source in (ROOT, release):
            folder = Path(tempfile.mkdtemp(dir=name))
            run = partial(evalkit, str(folder), PYTHONPATH=str(source / ".editable"))
            seconds.append(dict(timings(run, folder)))
    heading("job", "seconds", f"release {_RELEASE}", "against it")
    now, then = seconds
    for job in now:
        row(job, f"{now[job]:.3g}", f"{then[job]:.3g}", ratio_text(then[job] / now[job]))


def _first_runs(run: Run, folder: Path) -> Timings:
    """Time a new user's first commands, from an empty cache."""
    run = partial(run, NUMBA_CACHE_DIR=str(folder / "cache"))
    yield "`evalkit --help`", min(run("--help")[0] for _ in range(5))
    yield "`evalkit run`, the first time", run("run")[0]
    yield "`evalkit run`, the second time", run("run", "--out=again")[0]
    run("run", "yi2017", "--replicates=1", "--out=warm")
    yield "`evalkit run yi2017`", run("run", "yi2017")[0]


def _suite_runs(run: Run, folder: Path) -> Timings:
    """Time each version's newest suite: alone, and for a user's tracker that has been edited."""
    yield "`evalkit run suite`", run("run", "suite")[0]
    for edit in (0, 1):
        (folder / "mine.py").write_text(_TRACKER.format(edit=edit))
        seconds = run("run", "suite", "--tracker=mine.py:link", "--out=mine")[0]
    yield "the same for your tracker, after an edit", seconds


def commands() -> None:
    """Time a new user's first commands."""
    _beside_the_release(_first_runs)


def suite() -> None:
    """Time the suite, with your own cache folder."""
    _beside_the_release(_suite_runs)


def workers() -> None:
    """Time two workers against one."""
    heading("a long experiment", "one worker", "two", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "long.toml").write_text('replicates = 2000\nmetrics = ["link_recall"]')
        evalkit(folder, "run", "long.toml", "--replicates=1")
        one, two = (
            evalkit(folder, "run", "long.toml", f"--workers={n}", f"--out={n}")[0] for n in (1, 2)
        )
        require(len({Path(folder, n, "summary.csv").read_bytes() for n in "12"}) == 1, "summaries")
        row("2,000 replicates", f"{one:.0f} s", f"{two:.0f} s", ratio_text(one / two))
