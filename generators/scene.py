"""A scene: one replicate of a scenario."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any

from evalkit import Detections, InputError, Tracks, read_tracks
from generators import presets
from generators.degradation import degrade
from generators.scenario import Scenario
from generators.simulation import simulate
from generators.streams import Streams


@dataclass(frozen=True, eq=False)
class Scene:
    scenario: Scenario
    truth: Tracks
    """Every true state, detected or not, and the clutter."""
    detections: Detections
    """All that a tracker may see. Ids are those of the truth, and say nothing of the tracks."""


def generate(
    preset: str | Scenario | None = None, *, seed: int = 0, replicate: int = 0, **settings: Any
) -> Scene:
    """The scene that an experiment with this seed has as this replicate.

    Args:
        preset: a preset's name or a `Scenario`; by default the scenario's own defaults.
        settings: scenario keys to change, such as `deletion_probability=0.1`.
    """
    for name, number in (("seed", seed), ("replicate", replicate)):
        if not isinstance(number, Integral) or number < 0:
            raise InputError(f"{name} is {number!r}, but it should be a whole number, 0 or more.")
    if not isinstance(preset, Scenario):
        scenario = presets.scenario_from(preset, **settings)
    else:
        scenario = preset
        if settings:
            scenario = Scenario(**presets.overridden(preset.settings(), settings))
    streams = Streams(int(seed), int(replicate))
    if scenario.truth is None:
        truth, _ = simulate(scenario, streams)
    else:
        truth = truth_in(Path(scenario.truth))
    degraded = degrade(truth, scenario, streams)
    return Scene(scenario, degraded.truth, degraded.detections)


def truth_in(path: Path) -> Tracks:
    stat = path.stat() if path.exists() else None
    return _read_truth(path, stat and (stat.st_ino, stat.st_mtime_ns, stat.st_size))


@lru_cache(maxsize=2)
def _read_truth(path: Path, _version: object) -> Tracks:
    tracks = read_tracks(path)
    # Other columns could give the links away, or escape the noise.
    states = tracks.detections.replace(extra=None, step_days=tracks.detections.frames.step_days)
    return Tracks(states, tracks.graph, track_id=tracks.track_id, detected=tracks.detected)
