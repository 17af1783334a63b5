"""A scene: one replicate of a scenario."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit import Detections, InputError, Tracks, detectors, read_tracks
from evalkit.formats.maps.writer import to_dataset
from evalkit.maps import Maps
from evalkit.numerics.graph import Graph
from evalkit.times import whole_seconds
from generators import presets
from generators.altimetry.cycle import Cycle
from generators.altimetry.forecast import Model
from generators.gaussian.simulation import simulate
from generators.observing.basin import grid_for
from generators.observing.degradation import degrade
from generators.observing.fields import Ocean
from generators.scenario import Scenario
from generators.streams import Streams

# Detectors number their own rows, so in maps the truth keeps its ids clear of theirs.
_FIRST_TRUE_ID_IN_MAPS = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Scene:
    """One replicate of a scenario, as `generate` makes it.

    Args:
        scenario: its controls.
        truth: every true state, detected or not, and the clutter.
        observed: detections, or the maps in which a detector finds them.
        seed, replicate: what fixed its random draws.
        assimilation: what made the maps, if it is observed by altimeters.

    Each argument is also an attribute.
    """

    scenario: Scenario
    truth: Tracks
    observed: Detections | Maps
    seed: int
    replicate: int
    assimilation: Cycle | None = None

    def __repr__(self) -> str:
        """The call that makes it again."""
        changed = self.scenario.model_dump(exclude_defaults=True)
        keys = {"seed": self.seed, "replicate": self.replicate} | changed
        return f"generate({', '.join(f'{key}={value!r}' for key, value in keys.items())})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:  # for Hypothesis's examples
        printer.text(repr(self))

    @property
    def maps(self) -> Maps | None:
        """What a detector is given, unless the scene is observed as points."""
        return self.observed if isinstance(self.observed, Maps) else None

    @cached_property
    def field(self) -> xr.Dataset | None:
        """The maps and their geostrophic flow as a CF dataset, which draws frames on demand."""
        return None if self.maps is None else to_dataset(self.maps)

    @cached_property
    def detections(self) -> Detections:
        """All that a tracker may see: in maps, what the default detector finds."""
        if isinstance(self.observed, Detections):
            return self.observed
        return detectors.get().detect(self.observed)

    def true_tracks(self) -> Tracks:
        """Returns what a perfect tracker would make of `detections`, in a scene of points."""
        if self.maps is not None:
            raise InputError("a detector's detections have no true links. Use `scene.truth`.")
        due, ids = self.truth.observed, self.truth.detections.id
        return Tracks(self.detections, ids[np.column_stack((due.parent, due.child))])


def generate(
    preset: str | Scenario | None = None,
    *,
    seed: int = 0,
    replicate: int = 0,
    forecast_model: Model | None = None,
    **settings: Any,
) -> Scene:
    """Make a scene.

    Args:
        preset: a preset's name or a `Scenario`; by default the scenario's own defaults.
        seed, replicate: an experiment with this seed has this scene as this replicate.
        forecast_model: for altimeter maps, in place of the drift with decay.
        settings: scenario keys to change, such as `deletion_probability=0.1`.

    Returns:
        The scene, with its `truth`, and the `detections` that a tracker may see.

    Example:
        >>> generate("yi2017", seed=1, steps=10).detections
        <120 detections in 10 frames on a plane>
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
    if scenario.truth is not None:
        truth, records = truth_in(Path(scenario.truth)), None
    else:
        if scenario.has_maps:
            grid_for(scenario)  # refuses one that is too large
        longer = {"steps": scenario.steps + scenario.spin_up_steps}
        truth, records = simulate(scenario.model_copy(update=longer), streams)
    degraded = degrade(truth, scenario, streams)
    if not scenario.has_maps:
        return Scene(scenario, degraded.truth, degraded.detections, seed, replicate)
    ocean = Ocean(scenario, streams, truth, records, degraded)
    cycle = Cycle(ocean, forecast_model) if scenario.observe == "altimeter" else None
    maps = ocean.maps(cycle.sea_level_m if cycle else None)
    return Scene(scenario, _as_drawn(degraded.truth, ocean, maps), maps, seed, replicate, cycle)


def _as_drawn(truth: Tracks, ocean: Ocean, maps: Maps) -> Tracks:
    """Dated like the maps, and without the spin-up."""
    states, graph = truth.detections, truth.graph
    time = whole_seconds(states.time + ocean.start)
    first = int(np.searchsorted(time, maps.time[0]))
    rows, links = np.arange(first, len(truth)), graph.parent >= first
    ids = states.id[rows] + _FIRST_TRUE_ID_IN_MAPS
    return Tracks(
        states.take(rows, id=ids, time=time[rows], calendar=maps.calendar),
        Graph(len(rows), graph.parent[links] - first, graph.child[links] - first),
        track_id=truth.track_id[rows],
        detected=(truth.detected & ~ocean.on_land(states.x, states.y))[rows],
    )


def truth_in(path: Path) -> Tracks:
    stat = path.stat() if path.exists() else None
    return _read_truth(path, stat and (stat.st_ino, stat.st_mtime_ns, stat.st_size))


@lru_cache(maxsize=2)
def _read_truth(path: Path, _version: object) -> Tracks:
    tracks = read_tracks(path)
    # Other columns could give the links away, or escape the noise.
    step_days = tracks.detections.frames.step_days
    states = tracks.detections.replace(
        extra=None, speed_contours=None, land=None, step_days=step_days
    )
    return Tracks(states, tracks.graph, track_id=tracks.track_id, detected=tracks.detected)
