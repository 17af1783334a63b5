"""`evalkit track`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli import options


def track(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Files of detections, or of maps.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Tracks, as .csv or .nc.")],
    tracker: Annotated[str, typer.Option(metavar="NAME", help="See `evalkit list`.")] = "bayes",
    detector: Annotated[
        str | None, typer.Option(metavar="NAME", help="For maps; by default watershed.")
    ] = None,
    variable: options.Variable = None,
    changes: Annotated[
        list[str] | None, options.set_option("a parameter of the tracker or the detector")
    ] = None,
    date_order: options.DateOrder = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Link detections into tracks, first finding them if given maps."""
    import evalkit
    import trackers
    from evalkit import detectors
    from evalkit.errors import note
    from evalkit.formats.maps.reader import holds_maps
    from evalkit.formats.tracks import check_destination, read_joined
    from experiments.ranking.wording import tracks_text
    from experiments.running.detecting import detect_in
    from experiments.running.workers import workers_for

    check_destination(out)
    options.refuse_to_replace_input(out, inputs)
    settings, for_detector = _divided(options.parse_settings(changes), tracker, detector)
    chosen = trackers.get(tracker, **settings)
    are_maps = [holds_maps(path) for path in inputs]
    if all(are_maps):
        finder = detectors.get(detector or detectors.DEFAULT, **for_detector)
        detections = detect_in(inputs, finder, variable, workers_for(workers, scheduler))
    elif any(are_maps) or detector or variable or for_detector:
        raise evalkit.InputError(
            f"{inputs[are_maps.index(False)]} holds detections, so it goes with neither maps "
            "nor a detector's options."
        )
    else:
        detections = read_joined(inputs, options.plain(date_order))
    tracks = chosen.link(detections)
    evalkit.write_tracks(tracks, out)
    note(f"{out}: {tracks_text(tracks)}, by {tracker}.")


def _divided(
    settings: dict[str, Any], tracker: str, detector: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tracker's settings and the detector's. A name that both have is the tracker's."""
    import trackers
    from evalkit import detectors

    own = type(trackers.get(tracker)).model_fields if tracker != "command" else {}
    other = type(detectors.get(detector or detectors.DEFAULT)).model_fields
    theirs = [k for k in settings if k.startswith("detector.") or (k in other and k not in own)]
    return (
        {key: value for key, value in settings.items() if key not in theirs},
        {key.removeprefix("detector."): settings[key] for key in theirs},
    )
