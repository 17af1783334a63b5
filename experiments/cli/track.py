"""`evalkit track`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def track(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Files of detections.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Tracks, as .csv or .nc.")],
    tracker: Annotated[str, typer.Option(metavar="NAME", help="See `evalkit list`.")] = "gnnf",
    changes: Annotated[list[str] | None, options.set_option("a tracker's parameter")] = None,
    date_order: options.DateOrder = None,
) -> None:
    """Link detections into tracks."""
    import evalkit
    import trackers
    from evalkit.errors import note
    from evalkit.formats import check_destination, read_joined
    from experiments.wording import tracks_text

    chosen = trackers.get(tracker, **options.parse_settings(changes))
    check_destination(out)
    options.refuse_to_replace_input(out, inputs)
    tracks = chosen.link(read_joined(inputs, options.plain(date_order)))
    evalkit.write_tracks(tracks, out)
    note(f"{out}: {tracks_text(tracks)}, by {tracker}.")
