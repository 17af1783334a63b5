"""The `evalkit` command. Each subcommand imports what it needs as it runs, so help is instant."""

import logging
import sys

import typer

from experiments.cli import (
    calibrate,
    census,
    check,
    convert,
    detect,
    generate,
    listing,
    run,
    score,
    track,
    tune,
)
from experiments.cli.options import BAD_INPUT, INTERRUPTED, TRACKER_FAILED

app = typer.Typer(
    help="A benchmark for ocean-eddy trackers. Start with `evalkit run`.",
    epilog="Exit codes: 0 done, 1 a regression, 2 bad input, 3 a tracker failed.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(run.run)
app.command()(generate.generate)
app.command()(detect.detect)
app.command()(track.track)
app.command()(score.score)
app.command()(check.check)
app.command()(tune.tune)
app.command()(calibrate.calibrate)
app.command()(census.census)
app.command()(convert.convert)
app.command("list")(listing.list_names)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"eddy-evalkit {version('eddy-evalkit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show it."),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without Greek letters is no reason to stop
            stream.reconfigure(errors="replace")
    notes = logging.StreamHandler(sys.stderr)
    logging.getLogger("evalkit").addHandler(notes)
    try:
        app(arguments, prog_name="evalkit")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except RuntimeError as error:
        from evalkit import TrackerError

        if not isinstance(error, TrackerError):
            raise
        print(f"Error: the tracker failed: {error}", file=sys.stderr)
        sys.exit(TRACKER_FAILED)
    except (ValueError, OSError, MemoryError) as error:
        if (message := _plain(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        logging.getLogger("evalkit").removeHandler(notes)


def _plain(error: Exception) -> str | None:
    from evalkit import InputError

    if isinstance(error, MemoryError):
        return "not enough memory. Use a smaller input, or fewer workers."
    if isinstance(error, OSError):
        return (
            ": ".join(str(part) for part in (error.filename, error.strerror or error) if part) + "."
        )
    return str(error) if isinstance(error, InputError) else None
