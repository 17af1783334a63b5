"""The command `evalkit convert`, which rewrites a file of any length in another format."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Detections or tracks.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    format_name: Annotated[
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
    from evalkit.formats.tracks import check_destination, write_series
    from evalkit.formats.tracks.selecting import ReadRequest, open_series
    from evalkit.selection import Selection

    format_name = check_destination(out, format_name, inputs=[source])
    selection = Selection.parse(region, start, end, polarity, min_lifetime_days)
    with open_series(
        ReadRequest(source, selection, options.choice_value(date_order)), out
    ) as series:
        write_series(series, out, format_name)
        note(f"{out}: {series.summary.row_count:,} rows, as {format_name}.")
