"""`evalkit track`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options

_FILES_TOLD_APART = 20
"""Of more, the rest must be of the same kind, and are not opened just to check."""


def track(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Files of detections, or of maps.")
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
    from evalkit import InputError
    from evalkit.cluster import workers_for
    from evalkit.errors import note
    from evalkit.formats.maps.sources import holds_maps
    from evalkit.formats.tracks import check_destination
    from evalkit.phrases import counted
    from evalkit.selection import Selection
    from experiments.cli.detector_choice import chosen_detector, is_for_detector
    from trackers.tracking.tracking import Tracking

    check_destination(out)
    options.refuse_to_replace_input(out, inputs)
    selection = Selection.parse(region, start, end, polarity, min_lifetime_days)
    settings = options.parse_settings(changes)
    own_keys = type(trackers.get(tracker)).model_fields if tracker != "command" else {}
    for_detector = {k: v for k, v in settings.items() if is_for_detector(k, detector, own_keys)}
    chosen = trackers.get(tracker, **{k: v for k, v in settings.items() if k not in for_detector})
    job = Tracking(inputs, out, tracker, chosen, selection, workers_for(workers, scheduler))
    are_maps = [holds_maps(path) for path in inputs[:_FILES_TOLD_APART]]
    if all(are_maps):
        tally = job.of_maps(chosen_detector(detector, for_detector), variable, depth)
    elif any(are_maps) or detector or variable or for_detector or depth is not None:
        raise InputError(
            f"{inputs[are_maps.index(False)]} holds detections, so it goes with neither maps "
            "nor a detector's options."
        )
    else:
        tally = job.of_detections(options.plain(date_order))
    nouns = "detection", "frame", "link", "merge", "split"
    rows, frames, links, merges, splits = map(counted, tally, nouns)
    note(f"{out}: {rows} in {frames}, with {links}, {merges} and {splits}, by {tracker}.")
