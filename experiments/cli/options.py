"""Options and exit codes that several commands share."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

REGRESSION = 1
BAD_INPUT = 2
TRACKER_FAILED = 3
INTERNAL_ERROR = 4
# As in a shell, these are 128 plus the number of SIGINT or SIGTERM.
INTERRUPTED = 130
TERMINATED = 143


class RegressionFound(Exception):
    """Raised when a tracker has got worse or breaks a rule. Nothing else gives the exit code 1."""


class _DateOrder(StrEnum):
    """The choices of `--date-order`: the day first, or the month first."""

    dmy = "dmy"
    mdy = "mdy"


DateOrder = Annotated[
    _DateOrder | None,
    typer.Option(metavar="dmy|mdy", help="How to read a date such as 03/04/2005, if in doubt."),
]
Replicates = Annotated[
    int | None, typer.Option(metavar="N", help="Scenes for each condition, in place of the spec's.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the spec's seed.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Processes; by default one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers do the work.")
]
Trackers = Annotated[
    list[str] | None,
    typer.Option(
        "--tracker",
        metavar="TRACKER",
        help="One more: a name, file.py:function, or a table as in a spec. May be repeated.",
    ),
]
Parts = Annotated[
    list[str] | None, typer.Option("--part", metavar="NAME", help="Only this one. May be repeated.")
]
Tuned = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE", help="Settings from `evalkit tune`, besides the spec's. May be repeated."
    ),
]
Variable = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The maps' variable, or velocities as U,V; by default sea level."
    ),
]
Depth = Annotated[
    float | None,
    typer.Option(metavar="METRES", help="For maps at several depths; by default the shallowest."),
]
Region = Annotated[
    str | None,
    typer.Option(
        metavar="W,E,S,N", help="Keep this region, in degrees or km. It may cross a seam."
    ),
]
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first date to keep.")]
To = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date to keep.")]
Polarity = Annotated[str | None, typer.Option(metavar="NAME", help="cyclonic or anticyclonic.")]
MinLifetime = Annotated[
    float | None,
    typer.Option(metavar="DAYS", help="Keep tracks that last this long, with their families."),
]
DetectorName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="For maps; by default contour. Or file.py:function."),
]


def set_option(what: str) -> Any:
    """Return the `--set` option, whose help says that it changes `what`."""
    return typer.Option("--set", metavar="NAME=VALUE", help=f"Change {what}. May be repeated.")


def choice_value(choice: StrEnum | None) -> Any:
    """Return the text of an option's chosen value, or None if the option was not given."""
    return None if choice is None else choice.value


def parse_settings(pairs: Iterable[str] | None) -> dict[str, Any]:
    """Return the `name=value` pairs of `--set` as a dictionary.

    Values are read as TOML, or else as text. The text `none` later unsets a key that may be unset.
    """
    from evalkit import InputError
    from evalkit.toml_text import parse_toml

    settings: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, text = (piece.strip() for piece in pair.partition("="))
        if not (name and equals):
            raise InputError(f"--set {pair} should have the form name=value.")
        if name in settings:
            raise InputError(f"--set gives {name} twice.")
        try:
            (settings[name],) = parse_toml(f"value = {text}").values()
        except ValueError:
            settings[name] = text
    return settings


def refuse_to_replace_input(out: Path, inputs: Iterable[Path]) -> None:
    """Raise `InputError` if the output is the same file as one of the inputs."""
    from evalkit import InputError

    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is also an input. Write to another name.")


def labels_of(paths: list[Path]) -> list[str]:
    """Return the shortest kind of name that tells the files apart, one for each."""
    for labels in (
        [path.stem for path in paths],
        [path.name for path in paths],
        [f"{path.absolute().parent.name}/{path.name}" for path in paths],
    ):
        if len(set(labels)) == len(paths):
            return labels
    return [f"{number}: {path.name}" for number, path in enumerate(paths, 1)]
