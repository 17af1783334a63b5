"""The command `evalkit census`, which reports the statistics of files of tracks."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def census(
    tracks: Annotated[
        list[Path], typer.Argument(metavar="TRACKS...", help="Several are set side by side.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report and its tables.")],
    eddy: Annotated[
        int | None,
        typer.Option(metavar="ID", help="A detection of the first file, whose family is drawn."),
    ] = None,
    region: options.Region = None,
    start: options.From = None,
    end: options.To = None,
    polarity: options.Polarity = None,
    min_lifetime_days: options.MinLifetime = None,
    date_order: options.DateOrder = None,
    workers: options.WorkerCount = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that are not those of a census.")
    ] = False,
) -> None:
    """Report lifetimes, maps, growth, merges and splits."""
    import evalkit
    from evalkit.files import check_writable
    from evalkit.formats.maps.sources import expand_paths
    from evalkit.formats.tracks.selecting import ReadRequest, read_selected_tracks
    from evalkit.parallel import Workers
    from evalkit.selection import Selection
    from experiments.folders.run_folder import REPORT
    from experiments.report.census import OVERVIEW, TABLES, write_census

    tracks = expand_paths(tracks)
    check_writable(out / REPORT)
    for name in (REPORT, *TABLES):
        options.refuse_to_replace_input(out / name, tracks)
        if (out / name).exists() and not (overwrite or _is_overview(out / OVERVIEW)):
            raise evalkit.InputError(
                f"{out} holds a {name} that is not from a census. Choose another folder, or "
                "replace it with --overwrite."
            )
    selection = Selection.parse(region, start, end, polarity, min_lifetime_days)
    inputs = {
        label: read_selected_tracks(
            ReadRequest(path, selection, options.choice_value(date_order), outlines=False)
        )
        for label, path in zip(options.labels_of(tracks), tracks, strict=True)
    }
    write_census(inputs, out, eddy, Workers(workers))
    print(f"Report: {out / REPORT}")


def _is_overview(path: Path) -> bool:
    """Return whether a file is the overview table of an earlier census, judging by its header."""
    return path.is_file() and path.read_bytes().startswith(b"input,detections,unlinked_detections")
