"""Synthetic truth: eddies stepped through time, and recorded as states."""

import math

import numpy as np
from numpy.random import Generator

from evalkit import Detections, Tracks
from evalkit.geometry.longitudes import wrap_like
from evalkit.numerics.arrays import Array
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from generators.gaussian.eddies import EDDY, FREE, PARTING, Rules, slots_in
from generators.gaussian.events import advance_events
from generators.gaussian.flow import Flow, flow_of
from generators.gaussian.life import end_those_outside, grow_older, keep_count
from generators.gaussian.motion import bounce, keep_apart, wander
from generators.gaussian.onset import begin_merges, begin_splits
from generators.gaussian.sizes import wander_sizes
from generators.scenario import Scenario
from generators.streams import Stream, Streams

_ORBIT_RADIANS_PER_DAY = 0.1
_LONGEST_PHASE_DAYS = 30
# An event occupies two eddies for one phase and one for another: this keeps 40 % of them free.
_PHASE_TIMES_EVENT_RATE = 0.2


def rules_of(scenario: Scenario) -> Rules:
    s, days = scenario, float(scenario.step_days)
    west, east, south, north = map(float, s.region_deg or (0, s.width_km, 0, s.height_km))
    event_rate = s.merge_rate + s.split_rate
    phase = max(1.0, min(_LONGEST_PHASE_DAYS / days, _PHASE_TIMES_EVENT_RATE / (event_rate or 1)))
    return Rules(
        eddies=s.eddy_count,
        steps=s.steps,
        # Events take time, so without a run-up the first frames would have none.
        spin_up_steps=math.ceil(2 * phase) if event_rate else 0,
        sphere=s.region_deg is not None,
        west=west,
        east=east,
        south=south,
        north=north,
        area=float(s.area_km2),
        walls=s.has_walls,
        open_edges=s.open_edges,
        spacing=float(s.spacing_radii) if s.keeps_apart else 0.0,
        anticyclone_share={"anticyclonic": 1.0, "cyclonic": 0.0, "both": 0.5}[s.polarity],
        base_speed=s.base_speed_km_day * days,
        drift_east=s.drift_east_km_day * days,
        velocity_spread=s.velocity_spread_km_day * days,
        velocity_memory=math.exp(-days / s.velocity_memory_days) if s.velocity_memory_days else 0.0,
        min_radius=float(s.min_radius_km),
        max_radius=float(s.max_radius_km),
        radius_spread=float(s.radius_spread_km),
        min_amplitude=float(s.min_amplitude_m),
        max_amplitude=float(s.max_amplitude_m),
        amplitude_spread=float(s.amplitude_spread_share),
        lognormal=s.size_distribution == "lognormal",
        size_correlation=float(s.size_correlation),
        size_wander=float(s.size_wander),
        size_memory=math.exp(-days / s.size_memory_days),
        size_jumpiness=float(s.size_jumpiness),
        fade=s.fade_days / days,
        lifetime=(s.lifetime_days or math.inf) / days,
        min_lifetime=s.min_lifetime_days / days,
        growth=float(s.growth_share),
        merge_rate=float(s.merge_rate),
        split_rate=float(s.split_rate),
        coordinated_share=float(s.coordinated_share),
        event_speed=s.event_speed_km_day * days,
        longest_phase=phase,
        orbit_rate=_ORBIT_RADIANS_PER_DAY * days,
    )


@kernel
def _run(
    eddies: Array, states: Array, rules: Rules, flow: Flow, motion: Generator, events: Generator
) -> Array:
    """Fill `states`, and return the number of states in each frame."""
    tracks_so_far, sizes, rows = np.zeros(1, np.int64), np.zeros(rules.steps, np.int64), 0
    for step in range(-rules.spin_up_steps, rules.steps):
        wander(eddies, rules, flow, motion)
        if rules.open_edges:
            end_those_outside(eddies, rules)
        if rules.size_wander > 0:
            wander_sizes(eddies, rules, motion)
        grow_older(eddies, rules, motion)
        begin_merges(eddies, rules, events)
        begin_splits(eddies, rules, events)
        advance_events(eddies, rules, events, tracks_so_far)
        if rules.walls:
            bounce(eddies, rules)
        keep_count(eddies, rules, motion, tracks_so_far, step == -rules.spin_up_steps)
        if rules.spacing > 0:
            keep_apart(eddies, rules)
        if step >= 0:
            for slot in slots_in(eddies, FREE, PARTING):
                states[rows] = eddies[slot]
                eddies[slot]["parent"], eddies[slot]["second_parent"] = rows, -1
                sizes[step] += 1
                rows += 1
    return sizes


def simulate(scenario: Scenario, streams: Streams) -> tuple[Tracks, Array]:
    """The truth, and the simulation's record of each of its rows."""
    rules = rules_of(scenario)
    eddies = np.zeros(2 * rules.eddies, EDDY)
    states = np.empty(len(eddies) * rules.steps, EDDY)
    flow = flow_of(scenario, streams)
    sizes = _run(
        eddies, states, rules, flow, streams.open(Stream.MOTION), streams.open(Stream.EVENTS)
    )
    states = states[: sizes.sum()]
    bounds = np.array([rules.west, rules.east])
    detections = Detections(
        np.repeat(np.arange(rules.steps) * float(scenario.step_days), sizes),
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
