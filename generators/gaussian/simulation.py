"""Synthetic truth: eddies stepped through time, and recorded as states.

A *state* is one eddy in one frame, and a *scenario* is the settings of the simulation. An *event*
is a merge or a split, and has two *phases*: one as two eddies, and one as a single eddy with two
lobes.
"""

import math

import numpy as np
from numpy.random import Generator

from evalkit import Detections, Tracks
from evalkit.geometry.longitudes import wrap_like
from evalkit.numerics.arrays import Array
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import as_record, kernel
from generators.gaussian.eddies import EDDY, FREE, PARTING, SimulationRules, slots_in
from generators.gaussian.events import advance_events
from generators.gaussian.flow import BackgroundFlow, draw_background_flow
from generators.gaussian.life import fade_eddies_outside, grow_older, restore_eddy_count
from generators.gaussian.motion import bounce_off_walls, keep_apart, move_eddies
from generators.gaussian.onset import begin_merges, begin_splits
from generators.gaussian.sizes import wander_sizes
from generators.scenario import Scenario
from generators.streams import Stream, Streams

_ORBIT_RADIANS_PER_DAY = 0.1
_MAX_PHASE_DAYS = 30
# An event occupies two eddies for one phase and one for another: this keeps 40 % of them free.
_PHASE_TIMES_EVENT_RATE = 0.2


def rules_of(scenario: Scenario) -> SimulationRules:
    """Convert a scenario to the simulation's units, which are km and steps."""
    step_days = float(scenario.step_days)
    west, east, south, north = map(
        float, scenario.region_deg or (0, scenario.width_km, 0, scenario.height_km)
    )
    event_rate = scenario.merge_rate + scenario.split_rate
    phase_steps = max(
        1.0, min(_MAX_PHASE_DAYS / step_days, _PHASE_TIMES_EVENT_RATE / (event_rate or 1))
    )
    return SimulationRules(
        eddy_count=scenario.eddy_count,
        steps=scenario.steps,
        # Events take time, so without a run-up the first frames would have none.
        spin_up_steps=math.ceil(2 * phase_steps) if event_rate else 0,
        sphere=scenario.region_deg is not None,
        west=west,
        east=east,
        south=south,
        north=north,
        area_km2=float(scenario.area_km2),
        walls=scenario.has_walls,
        open_edges=scenario.open_edges,
        spacing_radii=float(scenario.spacing_radii) if scenario.keeps_apart else 0.0,
        anticyclone_share={"anticyclonic": 1.0, "cyclonic": 0.0, "both": 0.5}[scenario.polarity],
        base_speed=scenario.base_speed_km_day * step_days,
        drift_east=scenario.drift_east_km_day * step_days,
        velocity_spread=scenario.velocity_spread_km_day * step_days,
        velocity_memory=math.exp(-step_days / scenario.velocity_memory_days)
        if scenario.velocity_memory_days
        else 0.0,
        min_radius_km=float(scenario.min_radius_km),
        max_radius_km=float(scenario.max_radius_km),
        radius_spread_km=float(scenario.radius_spread_km),
        min_amplitude_m=float(scenario.min_amplitude_m),
        max_amplitude_m=float(scenario.max_amplitude_m),
        amplitude_spread=float(scenario.amplitude_spread_share),
        lognormal=scenario.size_distribution == "lognormal",
        size_correlation=float(scenario.size_correlation),
        size_wander=float(scenario.size_wander),
        size_memory=math.exp(-step_days / scenario.size_memory_days),
        size_jumpiness=float(scenario.size_jumpiness),
        fade_steps=scenario.fade_days / step_days,
        lifetime_steps=(scenario.lifetime_days or math.inf) / step_days,
        min_lifetime_steps=scenario.min_lifetime_days / step_days,
        growth_share=float(scenario.growth_share),
        merge_rate=float(scenario.merge_rate),
        split_rate=float(scenario.split_rate),
        coordinated_share=float(scenario.coordinated_share),
        event_speed=scenario.event_speed_km_day * step_days,
        max_phase_steps=phase_steps,
        orbit_rate=_ORBIT_RADIANS_PER_DAY * step_days,
    )


@kernel
def _run_steps(
    eddies: Array,
    states: Array,
    rules: SimulationRules,
    flow: BackgroundFlow,
    motion: Generator,
    events: Generator,
) -> Array:
    """Step `eddies` through time, and return the number of states in each frame.

    Each frame's living eddies are copied to `states`. Both are arrays of `EDDY` records. Merges and
    splits draw from `events`, and everything else from `motion`.
    """
    tracks_so_far = np.zeros(1, np.int64)
    frame_sizes = np.zeros(rules.steps, np.int64)
    rows = 0
    for step in range(-rules.spin_up_steps, rules.steps):
        move_eddies(eddies, rules, flow, motion)
        if rules.open_edges:
            fade_eddies_outside(eddies, rules)
        if rules.size_wander > 0:
            wander_sizes(eddies, rules, motion)
        grow_older(eddies, rules, motion)
        begin_merges(eddies, rules, events)
        begin_splits(eddies, rules, events)
        advance_events(eddies, rules, events, tracks_so_far)
        if rules.walls:
            bounce_off_walls(eddies, rules)
        restore_eddy_count(eddies, rules, motion, tracks_so_far, step == -rules.spin_up_steps)
        if rules.spacing_radii > 0:
            keep_apart(eddies, rules)
        if step >= 0:
            for slot in slots_in(eddies, FREE, PARTING):
                states[rows] = eddies[slot]
                eddies[slot]["parent"], eddies[slot]["second_parent"] = rows, -1
                frame_sizes[step] += 1
                rows += 1
    return frame_sizes


def simulate(scenario: Scenario, streams: Streams) -> tuple[Tracks, Array]:
    """Simulate a scenario's eddies, and return the truth and the `EDDY` record of each row."""
    rules = rules_of(scenario)
    eddies = np.zeros(2 * rules.eddy_count, EDDY)  # with vacant slots for splits
    states = np.empty(len(eddies) * rules.steps, EDDY)
    flow = draw_background_flow(scenario, streams)
    frame_sizes = _run_steps(
        eddies,
        states,
        as_record(rules),
        flow,
        streams.open(Stream.MOTION),
        streams.open(Stream.EVENTS),
    )
    states = states[: frame_sizes.sum()]
    bounds = np.array([rules.west, rules.east])
    detections = Detections(
        np.repeat(np.arange(rules.steps) * float(scenario.step_days), frame_sizes),
        wrap_like(states["x"], bounds) if rules.sphere else states["x"],
        states["y"],
        sphere=rules.sphere,
        radius_km=states["radius"],
        amplitude_m=states["amplitude"],
        polarity=states["polarity"],
        step_days=float(scenario.step_days),
    )
    parent = np.concatenate((states["parent"], states["second_parent"]))
    child = np.tile(np.arange(len(states)), 2)
    graph = Graph(len(states), parent[parent >= 0], child[parent >= 0])
    return Tracks(detections, graph, track_id=states["track"]), states
