"""The command `evalkit track`, which hands its options to `trackers.track`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def track(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...", help="Detections or maps: files, a folder or a pattern."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Tracks, as .csv or .nc.")],
    tracker: Annotated[str, typer.Option(metavar="NAME", help="See `evalkit list`.")] = "bayes",
    detector: options.DetectorName = None,
    variable: options.Variable = None,
    depth: options.Depth = None,
    changes: Annotated[
        list[str] | None, options.set_option("a parameter of the tracker or the detector")
    ] = None,
    region: options.Region = None,
    start: options.From = None,
    end: options.To = None,
    polarity: options.Polarity = None,
    min_lifetime_days: options.MinLifetime = None,
    date_order: options.DateOrder = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Link detections into tracks, first finding them if given maps."""
    import trackers
    from evalkit.detectors import FOR_USERS_MAPS
    from evalkit.errors import note
    from evalkit.phrases import counted
    from experiments.cli.detector_choice import choose_detector, split_settings

    settings = split_settings(options.parse_settings(changes), tracker, detector)
    asks_for_detector = detector or settings.detector
    totals = trackers.track(
        inputs,
        tracker,
        choose_detector(detector, settings.detector) if asks_for_detector else FOR_USERS_MAPS,
        out=out,
        tracker_settings=settings.tracker,
        variable=variable,
        depth_m=depth,
        region=region,
        start=start,
        end=end,
        polarity=polarity,
        min_lifetime_days=min_lifetime_days,
        date_order=options.choice_value(date_order),
        workers=workers,
        scheduler=scheduler,
    )
    nouns = "detection", "frame", "link", "merge", "split"
    rows, frames, links, merges, splits = map(counted, totals, nouns)
    note(f"{out}: {rows} in {frames}, with {links}, {merges} and {splits}, by {tracker}.")
