"""The truths that are not simulated Gaussians: users' files, and the fluid.

Each is slow to read or to work out, so the latest few are kept in memory.

A *truth* is the true tracks against which trackers are scored. A *followed* sea is maps whose truth
is found by following their extrema from each map to the next.
"""

from functools import lru_cache

import numpy as np

from evalkit import InputError, Tracks, read_tracks, times
from evalkit.errors import concerning
from evalkit.formats.maps.reader import read_maps
from evalkit.maps import Maps
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats, frozen
from generators.continuity import FollowedSea, by_continuity
from generators.controls.source import FluidControls
from generators.fluid.cache import cached_run
from generators.fluid.events import by_particles
from generators.fluid.particles import Flow
from generators.fluid.solver import PIXELS_IN_A_RADIUS
from generators.observing.basin import grid_for
from generators.observing.fields import FIRST_DAY
from generators.observing.thinning import with_frames
from generators.scenario import TWO_SIDED_MARGIN_DAYS, Scenario
from generators.streams import Streams
from generators.truth_files import TruthFiles

_FLUIDS_IN_MEMORY = 12


def check_scenario(scenario: Scenario) -> None:
    """Refuse, before any scene is made, a truth that cannot be read or a grid that is too large."""
    if scenario.truth is None:
        if scenario.has_maps and not scenario.is_followed:
            grid_for(scenario)
    elif scenario.is_followed:
        followed_sea(scenario, Streams(0, 0))
    else:
        read_true_tracks(TruthFiles.named(scenario.truth))


@lru_cache(maxsize=2)
def read_true_tracks(files: TruthFiles) -> Tracks:
    """Read a truth from one file of tracks, without the columns that no tracker may see."""
    if len(files.paths) > 1:
        raise InputError(f"{len(files.paths)} files of tracks match, but a truth is one. Name it.")
    tracks = read_tracks(files.paths[0])
    # Other columns could give the links away, or escape the noise.
    step_days = tracks.detections.frames.step_days
    states = tracks.detections.replace(
        extra=None, speed_contours=None, land=None, step_days=step_days
    )
    return Tracks(
        states,
        tracks.graph,
        track_id=tracks.track_id,
        detected=tracks.detected,
        unscored=tracks.unscored,
    )


def followed_sea(scenario: Scenario, streams: Streams) -> tuple[FollowedSea, Maps]:
    """Return a fluid or a user's maps with its truth, and the maps that satellites fly over.

    For a fluid, the latter begin earlier and end later than the sea's own maps.
    """
    if scenario.truth is None:
        fluid = FluidControls(**{key: getattr(scenario, key) for key in FluidControls.model_fields})
        follow = _judged_fluid if scenario.events_by == "particles" else _followed_fluid
        return follow(fluid, scenario.steps, streams)
    sea = _followed_files(
        TruthFiles.named(scenario.truth), scenario.truth_variable, scenario.truth_depth_m
    )
    return sea, sea.maps


@lru_cache(maxsize=2)
def _followed_files(files: TruthFiles, variable: str | None, depth_m: float | None) -> FollowedSea:
    """Read a user's maps, and find their truth by following their extrema."""
    maps = read_maps(
        files.paths, variable, depth_m=depth_m, prefer_topography=True, as_sea_level=True
    )
    with concerning(files.paths[0] if len(files.paths) == 1 else f"{files.paths[0]} and the rest"):
        return by_continuity(maps)


@lru_cache(maxsize=_FLUIDS_IN_MEMORY)
def _followed_fluid(fluid: FluidControls, days: int, streams: Streams) -> tuple[FollowedSea, Maps]:
    """Run the fluid, and return it with its truth, and its maps with a margin at each end."""
    margin_days = TWO_SIDED_MARGIN_DAYS
    overflown_maps = fluid_maps(
        cached_run(fluid, days + 2 * margin_days, streams), fluid, -margin_days
    )
    return by_continuity(with_frames(overflown_maps, margin_days + np.arange(days))), overflown_maps


@lru_cache(maxsize=_FLUIDS_IN_MEMORY)
def _judged_fluid(fluid: FluidControls, days: int, streams: Streams) -> tuple[FollowedSea, Maps]:
    """Return the same as `_followed_fluid`, with the merges and splits that particles confirm."""
    sea, overflown_maps = _followed_fluid(fluid, days, streams)
    truth = by_particles(sea.truth, sea.chains, Flow.of(overflown_maps), TWO_SIDED_MARGIN_DAYS)
    seen = truth.without_undetected()
    eddies = Tracks(sea.eddies.detections, seen.graph, unscored=seen.unscored)
    return sea._replace(truth=truth, eddies=eddies), overflown_maps


def fluid_maps(sea_level_m: Floats, fluid: FluidControls, first_day: int = 0) -> Maps:
    """Return a fluid's `sea_level_m[day, row, column]` as daily maps on a plane.

    The first map is dated `first_day` days after `FIRST_DAY`.
    """
    axis = (np.arange(fluid.fluid_pixels) + 0.5) * fluid.deformation_radius_km / PIXELS_IN_A_RADIUS
    time = FIRST_DAY + first_day + np.arange(float(len(sea_level_m)))
    grid, values = Grid(axis, axis, False), frozen(sea_level_m)
    return Maps(grid, time, times.GREGORIAN, "adt", "topography", values.__getitem__)
