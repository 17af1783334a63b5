"""The command `evalkit score`, which scores a file of tracks against a file of true ones."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


class MatchBy(StrEnum):
    """The choices of `--match`: how detections are paired with true eddies."""

    id = "id"
    position = "position"


def score(
    truth: Annotated[Path, typer.Argument(help="The true tracks, as CSV or NetCDF.")],
    tracks: Annotated[Path, typer.Argument(help="The tracks to score.")],
    metrics: Annotated[
        list[str] | None,
        typer.Option("--metric", metavar="NAME", help="Only this one. May be repeated."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one flat object.")] = False,
    match: Annotated[
        MatchBy | None,
        typer.Option(
            metavar="id|position", help="By default id, if the tracks have the truth's ids."
        ),
    ] = None,
    detections: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="What the tracker was given. Rows that it left out then count."
        ),
    ] = None,
    changes: Annotated[list[str] | None, options.set_option("a setting of the metrics")] = None,
    date_order: options.DateOrder = None,
) -> None:
    """Score tracks against a truth."""
    import evalkit
    from evalkit.errors import concerning, note
    from evalkit.metrics.definitions import METRICS
    from evalkit.metrics.options import Scoring
    from evalkit.terminal import print_table

    scoring = Scoring(**options.parse_settings(changes)).settings()
    order = options.choice_value(date_order)
    true_tracks = evalkit.read_tracks(truth, date_order=order)
    made_tracks = evalkit.read_tracks(tracks, date_order=order)
    given = None if detections is None else evalkit.read_detections(detections, date_order=order)
    with concerning(f"{tracks} against {truth}"):
        scores = evalkit.score(
            true_tracks,
            made_tracks,
            metrics or None,
            match=options.choice_value(match),
            detections=given,
            **scoring,
        )
    note(f"Matched detections to the truth by {scores.match}.")
    if scores.match == "position" and given is None:
        note(
            "Links are due only between the rows that the tracks hold, so leaving rows out can "
            "lower any error but pipeline_error. To count such rows, add --detections FILE."
        )
    if as_json:
        print(json.dumps({k: None if math.isnan(v) else v for k, v in scores.items()}, indent=1))
    else:
        rows = [
            (name, "undefined" if math.isnan(value) else f"{value:.6g}", METRICS[name].description)
            for name, value in scores.items()
        ]
        print_table(("Metric", "Value", "Meaning"), rows)
