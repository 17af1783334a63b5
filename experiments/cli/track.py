"""`evalkit track`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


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
    date_order: options.DateOrder = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Link detections into tracks, first finding them if given maps."""
    import evalkit
    import trackers
    from evalkit.errors import note
    from evalkit.formats.maps.sources import holds_maps
    from evalkit.formats.tracks import check_destination, read_joined
    from experiments.cli.detector_choice import chosen_detector, is_for_detector
    from experiments.ranking.wording import tracks_text
    from experiments.running.detecting import detect_in
    from experiments.running.workers import workers_for

    check_destination(out)
    options.refuse_to_replace_input(out, inputs)
    settings = options.parse_settings(changes)
    own_keys = type(trackers.get(tracker)).model_fields if tracker != "command" else {}
    for_detector = {k: v for k, v in settings.items() if is_for_detector(k, detector, own_keys)}
    chosen = trackers.get(tracker, **{k: v for k, v in settings.items() if k not in for_detector})
    are_maps = [holds_maps(path) for path in inputs]
    if all(are_maps):
        finder = chosen_detector(detector, for_detector)
        detections = detect_in(inputs, finder, variable, workers_for(workers, scheduler), depth)
    elif any(are_maps) or detector or variable or for_detector or depth is not None:
        raise evalkit.InputError(
            f"{inputs[are_maps.index(False)]} holds detections, so it goes with neither maps "
            "nor a detector's options."
        )
    else:
        detections = read_joined(inputs, options.plain(date_order))
    made_by = {
        "input_files": json.dumps([path.name for path in inputs], ensure_ascii=False),
        **detections.provenance,
        "tracker": Path(tracker).name,
        "tracker_settings": json.dumps(chosen.settings(), ensure_ascii=False, default=str),
    }
    # Peers and users' own trackers know nothing of land.
    tracks = chosen.link(detections.replace(provenance=made_by)).without_links_across_land()
    evalkit.write_tracks(tracks, out)
    note(f"{out}: {tracks_text(tracks)}, by {tracker}.")
