"""The command `evalkit detect`, which writes the eddies found in files of maps."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def detect(
    maps: Annotated[
        list[Path],
        typer.Argument(
            metavar="MAPS...", help="NetCDF or Zarr, and any grid file; or a folder or a pattern."
        ),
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
    from evalkit.phrases import counted
    from evalkit.selection import Selection
    from experiments.cli.detector_choice import choose_detector
    from trackers.tracking.pipeline import DetectionOptions, detect_to_file

    chosen = choose_detector(detector, options.parse_settings(changes))
    summary = detect_to_file(
        maps,
        out,
        DetectionOptions(chosen, variable, depth),
        Selection.parse(region, start, end, polarity),
        workers_for(workers, scheduler),
    )
    frames = counted(len(summary.frame_times), "frame")
    note(f"{out}: {counted(summary.row_count, 'detection')} in {frames}, by {chosen.name}.")
