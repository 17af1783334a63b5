"""Options and exit codes that several commands share."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

REGRESSION, BAD_INPUT, TRACKER_FAILED, INTERNAL_ERROR = 1, 2, 3, 4
INTERRUPTED, TERMINATED = 130, 143


class Regression(Exception):
    """The one way to the exit code 1."""


class _DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


DateOrder = Annotated[
    _DateOrder | None, typer.Option(help="How to read a date such as 03/04/2005, if in doubt.")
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
    str | None, typer.Option(metavar="NAME", help="The maps' variable; by default sea level.")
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
    return typer.Option("--set", metavar="NAME=VALUE", help=f"Change {what}. May be repeated.")


def plain(choice: StrEnum | None) -> Any:
    return None if choice is None else choice.value


def parse_settings(pairs: Iterable[str] | None) -> dict[str, Any]:
    """Values are read as TOML, or else as text. `none` unsets a key that may be unset."""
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
    from evalkit import InputError

    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is also an input. Write to another name.")


def labels_of(paths: list[Path]) -> list[str]:
    """The shortest names that tell the files apart."""
    for labels in (
        [path.stem for path in paths],
        [path.name for path in paths],
        [f"{path.absolute().parent.name}/{path.name}" for path in paths],
    ):
        if len(set(labels)) == len(paths):
            return labels
    return [f"{number}: {path.name}" for number, path in enumerate(paths, 1)]
