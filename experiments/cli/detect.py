"""`evalkit detect`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def detect(
    maps: Annotated[
        list[Path],
        typer.Argument(metavar="MAPS...", help="NetCDF or Zarr, in any order, and any grid file."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Detections, as .csv or .nc.")],
    detector: options.DetectorName = None,
    variable: options.Variable = None,
    depth: options.Depth = None,
    changes: Annotated[list[str] | None, options.set_option("a detector's parameter")] = None,
    region: options.Region = None,
    start: options.From = None,
    end: options.To = None,
    polarity: options.Polarity = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find eddies in maps."""
    from evalkit.cluster import workers_for
    from evalkit.errors import note
    from evalkit.formats.tracks import check_destination, write
    from evalkit.phrases import counted
    from evalkit.selection import Selection
    from experiments.cli.detector_choice import chosen_detector
    from trackers.tracking.detecting import detect_in
    from trackers.tracking.progress import progress_of, stage

    chosen = chosen_detector(detector, options.parse_settings(changes))
    selection, pool = Selection.parse(region, start, end, polarity), workers_for(workers, scheduler)
    check_destination(out)
    options.refuse_to_replace_input(out, maps)
    series = chosen.read(maps, variable, depth, selection)
    with progress_of(out) as progress:
        shelf = stage(progress, "detections", maps, (chosen, variable, depth, selection))
        found = detect_in(series, chosen, selection, shelf, pool)
        write(found, out, None)
    frames = counted(len(found.frames), "frame")
    note(f"{out}: {counted(found.facts.rows, 'detection')} in {frames}, by {chosen.name}.")
