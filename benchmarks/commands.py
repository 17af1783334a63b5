"""Whole commands, by the clock on the wall."""

import tempfile
from pathlib import Path

from benchmarks.measuring import heading, ratio_text, require, row, target_text
from benchmarks.processes import evalkit


def _print_seconds(job: str, seconds: float, target: float) -> None:
    """Print the row of a command that should take at most `target` seconds."""
    row(
        job,
        f"{seconds:.{2 if seconds < 1 else 0}f} s",
        target_text(f"{target:g} s", seconds <= target),
    )


def commands() -> None:
    """Time the help, a first run, a long run, and two workers against one."""
    heading("command", "measured", "target")
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        _print_seconds("`evalkit --help`", min(evalkit(folder, "--help")[0] for _ in range(5)), 0.5)
        _print_seconds("the first `evalkit run`, compiling", evalkit(folder, "run", **cache)[0], 90)
        evalkit(folder, "run", "yi2017", "--replicates=1", "--out=warm")
        _print_seconds("`evalkit run yi2017`", evalkit(folder, "run", "yi2017")[0], 25)

        Path(folder, "long.toml").write_text('replicates = 2000\nmetrics = ["link_recall"]')
        evalkit(folder, "run", "long.toml", "--replicates=1")
        one, two = (
            evalkit(folder, "run", "long.toml", f"--workers={n}", f"--out={n}")[0] for n in (1, 2)
        )
        require(len({Path(folder, n, "summary.csv").read_bytes() for n in "12"}) == 1, "summaries")
        row(
            f"two workers against one ({one:.0f} s)",
            ratio_text(one / two),
            target_text("1.7×", one / two >= 1.7),
        )
