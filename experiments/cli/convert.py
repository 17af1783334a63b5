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
    date_order: options.DateOrder = None,
) -> None:
    """Convert detections or tracks to another format."""
    from evalkit.errors import note
    from evalkit.formats import tracks as formats

    name = formats.check_destination(out, name)
    options.refuse_to_replace_input(out, [source])
    content = formats.read_either(source, options.plain(date_order))
    formats.write(content, out, name)
    note(f"{out}: {len(content):,} rows, as {name}.")
