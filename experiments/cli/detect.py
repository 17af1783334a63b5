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
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find eddies in maps."""
    import evalkit
    from evalkit.errors import note
    from evalkit.formats.tracks import check_destination
    from experiments.cli.detector_choice import chosen_detector
    from experiments.ranking.wording import counted
    from experiments.running.detecting import detect_in
    from experiments.running.workers import workers_for

    chosen = chosen_detector(detector, options.parse_settings(changes))
    check_destination(out)
    options.refuse_to_replace_input(out, maps)
    found = detect_in(maps, chosen, variable, workers_for(workers, scheduler), depth)
    evalkit.write_detections(found, out)
    frames = counted(len(found.frames), "frame")
    note(f"{out}: {counted(len(found), 'detection')} in {frames}, by {chosen.name}.")
