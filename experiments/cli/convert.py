"""`evalkit convert`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Detections or tracks.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    name: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="NAME", help="See `evalkit list formats`; by default OUT's."
        ),
    ] = None,
    region: options.Region = None,
    start: options.From = None,
    end: options.To = None,
    polarity: options.Polarity = None,
    min_lifetime_days: options.MinLifetime = None,
    date_order: options.DateOrder = None,
) -> None:
    """Convert detections or tracks to another format."""
    from evalkit.errors import note
    from evalkit.formats import tracks as formats
    from evalkit.formats.tracks.selecting import Request, opened_series
    from evalkit.selection import Selection

    name = formats.check_destination(out, name)
    options.refuse_to_replace_input(out, [source])
    selection = Selection.parse(region, start, end, polarity, min_lifetime_days)
    with opened_series(Request(source, selection, options.plain(date_order)), out) as series:
        formats.write(series, out, name)
        note(f"{out}: {series.facts.rows:,} rows, as {name}.")
