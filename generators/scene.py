"""Making a scene, which is one random draw of a scenario: a truth, and what is seen of it.

A *scenario* is the settings. The *truth* is the true tracks, with a row for each *state*: one eddy
in one frame. *Clutter* is false detections, and a *replicate* is one of the numbered scenes that
share a scenario and a seed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from evalkit import Detections, InputError, Tracks, detectors
from evalkit.formats.maps.writer import to_dataset
from evalkit.maps import Maps
from evalkit.numerics.arrays import Bools, Floats
from evalkit.times import whole_seconds
from generators import presets, truth_sources
from generators.altimetry.cycle import Cycle
from generators.altimetry.forecast import ForecastModel
from generators.altimetry.two_sided import TwoSidedMaps, as_seen_by_satellites
from generators.gaussian.simulation import simulate
from generators.observing.degradation import degrade
from generators.observing.fields import GaussianOcean
from generators.observing.noise import with_field_noise
from generators.observing.thinning import at_times_of, thinned_maps
from generators.scenario import Scenario
from generators.streams import Stream, Streams
from generators.truth_files import TruthFiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        assimilation: what made the maps, if they come from ensemble optimal interpolation.

    Each argument is also an attribute.
    """

    scenario: Scenario
    truth: Tracks
    observed: Detections | Maps
    seed: int
    replicate: int
    assimilation: Cycle | None = None

    def __repr__(self) -> str:
        """Return the call that makes this scene again."""
        changed = self.scenario.model_dump(exclude_defaults=True)
        if self.scenario.is_followed:  # whose defaults are its own
            changed["observe"] = self.scenario.observe
        keys = {"seed": self.seed, "replicate": self.replicate} | changed
        return f"generate({', '.join(f'{key}={value!r}' for key, value in keys.items())})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:  # for Hypothesis's examples
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return resolve_name("generators.display:scene_table")(self)

    def plot(
        self, ax: "Axes | None" = None, *, tracks: Tracks | None = None, time: object = None
    ) -> "Axes":
        """Draw the true tracks, over a map if the scene has maps.

        Args:
            ax, time: as for `Detections.plot`.
            tracks: a tracker's result, to draw with its mistakes in place of the truth.

        Returns:
            The axes.
        """
        # By name, so that a change to the drawing makes no stored scene or count stale.
        return resolve_name("generators.display:plot_scene")(self, ax, tracks, time)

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
        """All that a tracker may see: in maps, what the scenario's detector finds."""
        if isinstance(self.observed, Detections):
            return self.observed
        return self.detected_by(detectors.get(self.scenario.detector or detectors.DEFAULT))

    def detected_by(self, detector: detectors.Detector) -> Detections:
        """Returns `detections`, but with another `detector` in maps."""
        if isinstance(self.observed, Detections):
            return self.observed
        found = detector.detect(self.observed)
        chance = self.scenario.deletion_probability
        if not (chance and self.scenario.is_followed):
            return found
        # A Gaussian can be left out of a map, but a real eddy only out of the detections.
        draws = Streams(self.seed, self.replicate).open(Stream.DELETION).random(len(found))
        return found.take(draws >= chance)

    def true_tracks(self) -> Tracks:
        """Returns what a perfect tracker would make of `detections`, in a scene of points."""
        if self.maps is not None:
            raise InputError("a detector's detections have no true links. Use `scene.truth`.")
        return Tracks(self.detections, self.truth.ids_of(self.truth.observed))


def generate(
    preset: str | Scenario | None = None,
    *,
    seed: int = 0,
    replicate: int = 0,
    forecast_model: ForecastModel | None = None,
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
    if scenario.is_followed:
        return _scene_from_maps(scenario, streams)
    return _scene_from_states(scenario, streams, forecast_model)


def _scene_from_states(
    scenario: Scenario, streams: Streams, forecast_model: ForecastModel | None
) -> Scene:
    """Make a scene from states: those of simulated Gaussian eddies, or of a file of tracks.

    The states are degraded first. If the scenario has maps, they are then drawn as Gaussians.
    """
    truth_sources.check_scenario(scenario)
    if scenario.truth is not None:
        truth, records = truth_sources.read_true_tracks(TruthFiles.named(scenario.truth)), None
    else:
        longer = {"steps": scenario.steps_simulated}
        truth, records = simulate(scenario.model_copy(update=longer), streams)
    degraded = degrade(truth, scenario, streams)
    if not scenario.has_maps:
        return Scene(scenario, degraded.truth, degraded.detections, streams.seed, streams.replicate)
    ocean = GaussianOcean(scenario, streams, truth, records, degraded)
    cycle = Cycle(ocean, forecast_model) if scenario.is_assimilated else None
    estimate = cycle.sea_level_m if cycle else None
    if scenario.is_two_sided:
        estimate = TwoSidedMaps(
            ocean.at_sea_m, ocean.grid, ocean.time, scenario, streams
        ).sea_level_m
    states = degraded.truth.detections
    dated = states.replace(time=whole_seconds(states.time + ocean.start), calendar=ocean.calendar)
    hidden = ocean.hides(states.x, states.y)
    maps = thinned_maps(ocean.maps(estimate), scenario.keep_every_steps, streams)
    truth = at_times_of(
        maps, _truth_for_maps(degraded.truth, dated, hidden), scenario.keep_every_steps
    )
    return Scene(scenario, truth, maps, streams.seed, streams.replicate, cycle)


def _without_outlines(eddies: Tracks) -> Tracks:
    """Return the same tracks, whose eddies have only a centre, sizes and a polarity."""
    bare = eddies.detections.replace(footprints=None, speed_contours=None, extra=None, land=None)
    return Tracks(bare, eddies.graph, unscored=eddies.unscored)


def _scene_from_maps(scenario: Scenario, streams: Streams) -> Scene:
    """Make a scene from a fluid or a user's maps, whose truth is found by following extrema."""
    sea, overflown_maps = truth_sources.followed_sea(scenario, streams)
    if not scenario.has_maps:
        eddies = sea.eddies if scenario.outlines else _without_outlines(sea.eddies)
        degraded = degrade(eddies, scenario, streams)
        return Scene(scenario, degraded.truth, degraded.detections, streams.seed, streams.replicate)
    clean = (
        as_seen_by_satellites(overflown_maps, sea.maps.time, scenario, streams)
        if scenario.is_two_sided
        else sea.maps
    )

    def noisy_frame(frame: int) -> Floats:
        """Return one map with the scenario's noise added."""
        return with_field_noise(clean.frame(frame), frame, clean.grid, scenario, streams)

    maps = thinned_maps(replace(clean, frame=noisy_frame), scenario.keep_every_steps, streams)
    every_frame = _truth_for_maps(sea.truth, sea.truth.detections, np.zeros(len(sea.truth), bool))
    truth = at_times_of(maps, every_frame, scenario.keep_every_steps)
    return Scene(scenario, truth, maps, streams.seed, streams.replicate)


def _truth_for_maps(truth: Tracks, dated: Detections, hidden: Bools) -> Tracks:
    """Return the truth as a scene of maps holds it, with ids that no detection has.

    Args:
        dated: its states, with the maps' times and calendar.
        hidden: the states that no map can show, which become undetected.
    """
    return Tracks(
        dated.replace(id=dated.id + _FIRST_TRUE_ID_IN_MAPS),
        truth.graph,
        track_id=truth.track_id,
        detected=truth.detected & ~hidden,
        unscored=truth.unscored,
    )
