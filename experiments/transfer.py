"""Does a ranking hold on real maps? Their truth is the links on which the trackers agree."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

import trackers
from evalkit import Detections, InputError, Tracks, write_tracks
from evalkit.errors import concerning
from evalkit.parameters import Parameters
from experiments.ranking import wording
from experiments.running.detecting import detect_in
from experiments.running.process_pool import Workers
from experiments.specs.detector_entry import split_off_detector
from experiments.specs.loading import LoadedSpec
from experiments.specs.schema import Part, Spec
from experiments.specs.tracker_entries import tracker_entries
from generators import generate
from generators.calibration import calibrate

_FOLDER = "truths"
_SYNTHETIC_STATES = 8000
_FEWEST_TRACKERS = 3


class Transfer(Parameters):
    maps: str = Field(description="A NetCDF file of real maps.")
    variable: str | None = Field(default=None, description="Their variable; by default sea level.")
    agreement: float = Field(
        default=0.8, gt=0.5, le=1, description="The share of the trackers that must make a link."
    )


def agreed_links(detections: Detections, panel: Sequence[trackers.Tracker], share: float) -> Tracks:
    made = np.concatenate([tracker.link(detections).links for tracker in panel])
    made = made[(detections.rows_of(made) >= 0).all(axis=1)]  # mha may add detections of its own
    links, votes = np.unique(made, axis=0, return_counts=True)
    return Tracks(detections, links[votes >= math.ceil(share * len(panel) - 1e-9)])


def with_truths(source: LoadedSpec, out: Path, workers: Workers) -> LoadedSpec:
    """A `transfer` spec spelt out as three parts, whose truths are written under `out`."""
    spec = source.spec
    if spec.report != "transfer" or spec.parts:
        return source
    if "maps" not in spec.scenario:
        raise InputError(f"{source.origin} needs real maps. Add --set maps=FILE.")
    scenario, choice = split_off_detector(spec.scenario, spec.detector)
    asked = Transfer(**{key: v for key, v in scenario.items() if key in Transfer.model_fields})
    scenario = {key: v for key, v in scenario.items() if key not in Transfer.model_fields}
    panel = [entry.build() for entry in tracker_entries(spec.trackers, source.folder)]
    if len(panel) < _FEWEST_TRACKERS:
        raise InputError(f"it takes {_FEWEST_TRACKERS} or more trackers to agree on links.")

    detections = detect_in([source.locate(asked.maps)], choice.detector, asked.variable, workers)
    real = agreed_links(detections, panel, asked.agreement)
    with concerning(asked.maps):
        settings = calibrate(trackers.get("bayes").link(detections))
    steps = max(settings["steps"], _SYNTHETIC_STATES // settings["eddies"])
    true = generate(seed=spec.seed, **settings | {"steps": steps}).true_tracks()
    agreed = agreed_links(true.detections, panel, asked.agreement)
    right = true.graph.holds(agreed.graph.parent, agreed.graph.child)

    def part(name: str, text: str, truth: Tracks) -> Part:
        return Part(
            name=name,
            description=text,
            scenario=scenario | {"truth": _stored(truth, out)},
            scoring=spec.scoring.model_copy(update={"partial_truth": truth is not true}),
        )

    parts = [
        part(
            "Real maps",
            f"{Path(asked.maps).name}: {len(detections):,} detections, with {len(real.graph):,} "
            f"links that at least {asked.agreement:.0%} of the trackers make when given every map.",
            real,
        ),
        part(
            "The calibrated scenario",
            "One long scene of a scenario fitted to the tracks that bayes finds in those maps, "
            "scored against its true links.",
            true,
        ),
        part(
            "The same, by agreed links",
            f"The same scene, scored as the real maps are. Of its agreed links "
            f"{wording.number(float(right.mean()), 'share')} are true, and they hold "
            f"{wording.number(right.sum() / len(true.graph), 'share')} of the true links.",
            agreed,
        ),
    ]
    base = spec.model_dump(exclude_unset=True, exclude={"scenario", "detector", "parts"})
    return source._replace(spec=Spec(**base, parts=parts), truths=out)


def _stored(truth: Tracks, out: Path) -> str:
    """Named by content, so that it replaces nothing and a second run finds the same bytes."""
    d = truth.detections
    content = b"".join(column.tobytes() for column in (truth.links, *d.named_columns().values()))
    name = f"{_FOLDER}/{hashlib.sha256(content).hexdigest()[:12]}.nc"
    if not (out / name).exists():
        write_tracks(truth, out / name)
    return name
