"""The command `evalkit view`, which writes a page that plays tracks over their maps."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def view(
    tracks: Annotated[
        list[Path], typer.Argument(metavar="TRACKS...", help="Several play side by side.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="One HTML file, which works offline.")],
    maps: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The sea beneath. May be repeated.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="True tracks, to list the mistakes.")
    ] = None,
    variable: options.Variable = None,
    depth: options.Depth = None,
    region: options.Region = None,
    start: options.From = None,
    end: options.To = None,
    polarity: options.Polarity = None,
    min_lifetime_days: options.MinLifetime = None,
    date_order: options.DateOrder = None,
) -> None:
    """Write a page that plays tracks over their maps."""
    from evalkit import InputError
    from evalkit.errors import note
    from evalkit.files import check_writable
    from evalkit.formats.maps.reader import read_maps
    from evalkit.formats.maps.sources import expand_paths, holds_maps
    from evalkit.phrases import listed
    from evalkit.selection import Selection
    from experiments.report.view import read_player_content, write_view

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} should end in .html.")
    check_writable(out)
    selection = Selection.parse(region, start, end, polarity, min_lifetime_days)
    tracks = expand_paths(tracks)
    # After `--maps *.nc`, the shell leaves all but the first among the tracks.
    more_maps = [path for path in tracks if maps and holds_maps(path)]
    if not (tracks := [path for path in tracks if path not in more_maps]):
        raise InputError(
            f"{more_maps[0]} holds maps. Give the tracks that `evalkit track` makes of it."
        )
    sea = None
    if maps:
        sea = read_maps(
            [*maps, *more_maps],
            variable,
            depth_m=depth,
            prefer_topography=True,
            selection=selection,
        )
    elif variable is not None or depth is not None:
        note("--variable and --depth have no effect without --maps.")
    paths = dict(zip(options.labels_of(tracks), tracks, strict=True))
    show = read_player_content(paths, truth, sea, selection, options.choice_value(date_order))
    write_view(show, f"Eddies in {listed([path.name for path in tracks])}", "", out)
    print(f"Open {out.absolute().as_uri()}")
