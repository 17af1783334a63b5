"""Whole commands, by the clock on the wall, beside those of an earlier release."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measuring import heading, ratio_text, require, row
from benchmarks.processes import evalkit
from evalkit.namesakes import ROOT

_RELEASE = "a88df6e"
_SHARED_SUITE = "standard-2"
"""The newest suite that the release has too."""
# It takes next to no time itself, so what is measured is the benchmark's own work.
_TRACKER = """
def link(eddies):
    return eddies.groupby("time").cumcount() + {edit}
"""
Command = Callable[..., tuple[float, float]]


def _runner(folder: Path, source: Path) -> Command:
    """Return a function that runs the `evalkit` in `source`, with a new and empty cache."""
    folder.mkdir()
    python_path, cache = str(source / ".editable"), str(folder / "cache")
    return partial(evalkit, str(folder), PYTHONPATH=python_path, NUMBA_CACHE_DIR=cache)


def _suite_after_an_edit(run: Command, folder: Path, suite: str) -> tuple[float, float]:
    """Return the seconds of a suite for a user's tracker: the first time, and after an edit."""
    seconds = []
    for edit in (0, 1):
        (folder / "mine.py").write_text(_TRACKER.format(edit=edit))
        seconds.append(run("run", suite, "--tracker=mine.py:link", f"--out=mine-{suite}")[0])
    return seconds[0], seconds[1]


def _seconds_by_job(folder: Path, source: Path) -> dict[str, float]:
    """Time the jobs that both versions have, in the order in which a new user might run them."""
    run = _runner(folder, source)
    seconds = {
        "`evalkit --help`": min(run("--help")[0] for _ in range(5)),
        "`evalkit run`, the first time": run("run")[0],
        "`evalkit run`, the second time": run("run", "--out=again")[0],
    }
    run("run", "yi2017", "--replicates=1", "--out=warm")
    seconds["`evalkit run yi2017`"] = run("run", "yi2017")[0]
    first, second = _suite_after_an_edit(run, folder, _SHARED_SUITE)
    seconds[f"`{_SHARED_SUITE}` for your tracker, the first time"] = first
    seconds["the same, after an edit"] = second
    return seconds


def commands() -> None:
    """Time what a user waits for, from an empty cache, beside the release. It needs a git clone."""
    with tempfile.TemporaryDirectory() as name:
        folder, release = Path(name), Path(name, "release")
        subprocess.run(["git", "clone", "--quiet", ROOT, release], check=True)
        subprocess.run(["git", "-C", release, "checkout", "--quiet", _RELEASE], check=True)
        now, then = _seconds_by_job(folder / "now", ROOT), _seconds_by_job(folder / "then", release)
    heading("command", "seconds", f"release {_RELEASE}", "against it")
    for job, seconds in now.items():
        row(job, f"{seconds:.3g}", f"{then[job]:.3g}", ratio_text(then[job] / seconds))


def suite() -> None:
    """Time the newest suite, alone and for an edited tracker, with its scenes in your cache."""
    heading("`evalkit run suite`", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        run = partial(evalkit, folder)
        after_an_edit = _suite_after_an_edit(run, Path(folder), "suite")[1]
        row("alone", f"{run('run', 'suite')[0]:.0f}")
        row("for your tracker, after an edit", f"{after_an_edit:.0f}")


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
