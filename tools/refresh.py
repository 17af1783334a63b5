"""`python -m tools.refresh` remakes whichever derived files are stale, and only those."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from evalkit import blas
from evalkit.namesakes import ROOT


class Chore(NamedTuple):
    """One kind of derived file."""

    every_file: Callable[[], list[Path]]
    stale_files: Callable[[], list[Path]]
    remake: Callable[[list[Path]], None]


def chores() -> dict[str, Chore]:
    """Return the chores by name, each after those whose files it reads.

    They are the fitted weights of the tracker `bayes`, the suites' counts that come with
    the package, the coastlines of maps, and the manual's tables and examples.
    """
    from tools import coasts, doc_tables, examples, shipped_counts, training  # once BLAS is set up
    from tools.training import real_tracks

    return {
        "prior": _for_one_file(training.SHIPPED_PRIOR, training.is_stale, training.refit),
        "real-tracks": _for_one_file(
            real_tracks.SHIPPED_WEIGHTS, real_tracks.is_stale, real_tracks.refit
        ),
        "counts": Chore(
            lambda: list(shipped_counts.jobs_by_file()),
            shipped_counts.stale_files,
            shipped_counts.remake,
        ),
        # They come from a published land mask, so no change to our code outdates them.
        "coasts": _for_one_file(
            coasts.LAND_FILE, lambda: not coasts.LAND_FILE.exists(), coasts.remake
        ),
        "tables": Chore(doc_tables.pages, doc_tables.stale_pages, doc_tables.rewrite),
        # Only running them shows whether they are stale, and a slow test does that.
        "examples": Chore(examples.pages_with_results, list, examples.rewrite),
    }


def _for_one_file(path: Path, is_stale: Callable[[], bool], remake: Callable[[], None]) -> Chore:
    """Return the chore of a single file, from functions that take no paths."""
    return Chore(lambda: [path], lambda: [path] if is_stale() else [], lambda _: remake())


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. With `--check` it remakes nothing, and exits with 1 if a file is stale."""
    blas.use_one_thread()
    by_name = chores()
    parser = argparse.ArgumentParser(prog="python -m tools.refresh", description=__doc__)
    parser.add_argument("chores", nargs="*", help=f"any of {', '.join(by_name)}; by default all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="only list what is stale")
    mode.add_argument("--force", action="store_true", help="remake the named ones, stale or not")
    options = parser.parse_args(arguments)
    if unknown := set(options.chores) - set(by_name):
        parser.error(f"there is no chore called {', '.join(sorted(unknown))}")
    if options.force and not options.chores:
        parser.error("--force needs the names of the chores")

    found_any = False
    for name, chore in by_name.items():
        if options.chores and name not in options.chores:
            continue
        paths = chore.every_file() if options.force else chore.stale_files()
        for path in paths:
            print("Stale:" if options.check else "Remaking", path.relative_to(ROOT), flush=True)
        if paths and not options.check:
            chore.remake(paths)
        found_any |= bool(paths)
    if not found_any:
        print("Nothing is stale.")
    elif options.check:
        raise SystemExit("Run python -m tools.refresh")


if __name__ == "__main__":
    main()
