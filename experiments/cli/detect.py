"""`evalkit detect`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def detect(
    maps: Annotated[list[Path], typer.Argument(metavar="MAPS...", help="NetCDF, in any order.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Detections, as .csv or .nc.")],
    detector: Annotated[
        str, typer.Option(metavar="NAME", help="See `evalkit list`.")
    ] = "watershed",
    variable: options.Variable = None,
    changes: Annotated[list[str] | None, options.set_option("a detector's parameter")] = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find eddies in maps."""
    import evalkit
    from evalkit import detectors
    from evalkit.errors import note
    from evalkit.formats.tracks import check_destination
    from experiments.ranking.wording import counted
    from experiments.running.detecting import detect_in
    from experiments.running.workers import workers_for

    settings = options.parse_settings(changes)
    chosen = detectors.get(
        detector, **{k.removeprefix("detector."): v for k, v in settings.items()}
    )
    check_destination(out)
    options.refuse_to_replace_input(out, maps)
    found = detect_in(maps, chosen, variable, workers_for(workers, scheduler))
    evalkit.write_detections(found, out)
    frames = counted(len(found.frames), "frame")
    note(f"{out}: {counted(len(found), 'detection')} in {frames}, by {detector}.")
