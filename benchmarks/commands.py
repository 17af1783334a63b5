"""Whole commands, by the clock on the wall, beside those of an earlier release."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

from benchmarks.measuring import heading, ratio_text, require, row
from benchmarks.processes import RELEASE, both_versions, evalkit

# It takes next to no time itself, so what is measured is the benchmark's own work.
_TRACKER = """
def link(eddies):
    return eddies.groupby("time").cumcount() + {edit}
"""
Run: TypeAlias = Callable[..., tuple[float, float]]
"""Runs one version of `evalkit` with some arguments, and returns its seconds and gigabytes."""
Timings: TypeAlias = Callable[[Run, Path], Iterator[tuple[str, float]]]
"""Runs some jobs in a folder, and yields the name and the seconds of each."""


def _beside_the_release(ours: Timings, of_release: Timings) -> None:
    """Print the seconds of some jobs, for this code and for the release.

    The two take turns at each job, since a machine's speed drifts over minutes.
    """
    heading("job", "seconds", f"release {RELEASE}", "against it")
    with both_versions() as paths, tempfile.TemporaryDirectory() as name:
        folders = [tempfile.mkdtemp(dir=name) for _ in paths]
        versions = [
            timings(partial(evalkit, folder, PYTHONPATH=path), Path(folder))
            for timings, folder, path in zip((ours, of_release), folders, paths, strict=True)
        ]
        for (job, now), (_, then) in zip(*versions, strict=True):
            row(job, f"{now:.3g}", f"{then:.3g}", ratio_text(then / now))


def _first_runs(run: Run, folder: Path) -> Iterator[tuple[str, float]]:
    """Time a new user's first commands, from an empty cache."""
    run = partial(run, NUMBA_CACHE_DIR=str(folder / "cache"))
    yield "`evalkit --help`", min(run("--help")[0] for _ in range(5))
    yield "`evalkit run`, the first time", run("run")[0]
    yield "`evalkit run`, the second time", run("run", "--out=again")[0]
    run("run", "yi2017", "--replicates=1", "--out=warm")
    yield "`evalkit run yi2017`", run("run", "yi2017")[0]


def _suite_runs(name: str, run: Run, folder: Path) -> Iterator[tuple[str, float]]:
    """Time a suite: alone, and for a user's tracker that has been edited."""
    yield "`evalkit run suite`", run("run", name)[0]
    for edit in (0, 1):
        (folder / "mine.py").write_text(_TRACKER.format(edit=edit))
        seconds = run("run", name, "--tracker=mine.py:link", "--out=mine")[0]
    yield "the same for your tracker, after an edit", seconds


def commands() -> None:
    """Time a new user's first commands."""
    _beside_the_release(_first_runs, _first_runs)


def suite() -> None:
    """Time each version's newest suite, with your own cache folder."""
    _beside_the_release(partial(_suite_runs, "suite"), partial(_suite_runs, "standard-2"))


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
