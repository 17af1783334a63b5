"""The `evalkit` command. Each subcommand imports what it needs as it runs, so help is instant."""

import logging
import os
import sys
from functools import partial

import typer

from evalkit import blas
from experiments.cli import (
    cache,
    calibrate,
    census,
    check,
    contract,
    convert,
    detect,
    export,
    generate,
    listing,
    run,
    score,
    track,
    tune,
    view,
)
from experiments.cli.exits import exit_code_of
from experiments.cli.repeats import CommandNotingRepeats

app = typer.Typer(
    help="A benchmark for ocean-eddy trackers. Start with `evalkit run`.",
    epilog="Exit codes: 0 done, 1 a regression, 2 bad input, 3 a tracker failed, 4 our own fault.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_command = partial(app.command, cls=CommandNotingRepeats)
_command()(run.run)
_command()(generate.generate)
_command()(detect.detect)
_command()(track.track)
_command()(view.view)
_command()(score.score)
_command()(check.check)
_command()(contract.contract)
_command()(export.export)
_command()(tune.tune)
_command()(calibrate.calibrate)
_command()(census.census)
_command()(convert.convert)
_command()(cache.cache)
_command("list")(listing.list_names)


def _print_version(is_requested: bool) -> None:
    """Print the package's version and exit, if `--version` was given."""
    if is_requested:
        from importlib.metadata import version

        print(f"eddy-evalkit {version('eddy-evalkit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show it."),
) -> None:
    """Declare the options that come before a subcommand."""


def main(arguments: list[str] | None = None) -> None:
    """Run the `evalkit` command with `arguments`, or else the process's, and then exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without Greek letters is no reason to stop
            stream.reconfigure(errors="replace")
    notes = logging.StreamHandler(sys.stderr)
    logging.getLogger("evalkit").addHandler(notes)
    # Files are written as drafts and then renamed, so HDF5 needs no locks. Some disks have none.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    blas.use_one_thread()
    try:
        sys.exit(exit_code_of(lambda: app(arguments, prog_name="evalkit")))
    finally:
        logging.getLogger("evalkit").removeHandler(notes)
