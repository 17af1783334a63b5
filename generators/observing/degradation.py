"""From a truth to what a tracker is given: deletion, noise, clutter, and a shuffle."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, Pixels, Tracks
from evalkit.detections import join
from evalkit.geometry.positions import displaced
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from generators.observing.clutter import clutter_like
from generators.observing.moving import moved
from generators.observing.thinning import thinned
from generators.scenario import Scenario
from generators.streams import Stream, Streams

_SMALLEST_SHARE_OF_TRUE_SIZE = 0.05


class Degraded(NamedTuple):
    truth: Tracks
    detections: Detections
    source: Ints
    """For each row of the truth, its row before the shuffle; clutter came last."""


def degrade(truth: Tracks, scenario: Scenario, streams: Streams) -> Degraded:
    if scenario.keep_every_steps > 1 and not scenario.has_maps:  # satellites need every frame
        truth = thinned(truth, scenario.keep_every_steps, streams)
    states = truth.detections
    if scenario.clutter_rate and isinstance(states.footprints, Pixels):
        states = states.replace(footprints=states.footprints.outlines())
    detected = truth.detected & ~_deleted(truth.graph, scenario, streams)
    seen = _with_noise(states, scenario, streams)
    # Each row draws its own key, so adding clutter leaves the order of the others alone.
    keys = streams.open(Stream.SHUFFLE).random(len(states))
    track_id, source = truth.track_id, np.arange(len(states))
    if scenario.clutter_rate and len(states):
        clutter = clutter_like(states, truth.graph, scenario, streams)
        keys = np.append(keys, streams.open(Stream.CLUTTER, 1).random(len(clutter)))
        detected = np.append(detected, np.ones(len(clutter), dtype=bool))
        track_id = np.append(track_id, np.full(len(clutter), NO_TRACK))
        ids = np.arange(len(keys))
        states, seen = join([states, clutter], ids), join([seen, clutter], ids)
        source = states.id

    # Row order and ids would each give the tracks away.
    order = np.lexsort((keys[source], states.time))
    source = source[order]
    new_row = np.argsort(source)
    graph = truth.graph.renumbered(new_row, len(order))
    unscored = None if truth.unscored is None else truth.unscored.renumbered(new_row, len(order))
    shuffled = states.take(order, id=np.arange(len(order)))
    kept = np.flatnonzero(detected[source])
    return Degraded(
        Tracks(
            shuffled, graph, track_id=track_id[source], detected=detected[source], unscored=unscored
        ),
        seen.take(order[kept], id=kept),
        source,
    )


def _deleted(graph: Graph, scenario: Scenario, streams: Streams) -> Bools:
    p, burst = scenario.deletion_probability, scenario.deletion_burst_steps
    if p in (0, 1):
        return np.full(graph.size, p == 1)
    draws = streams.open(Stream.DELETION).random(graph.size)
    if burst is None:
        return draws < p
    parent = np.full(graph.size, -1)
    parent[graph.child] = graph.parent
    return _delete_in_bursts(draws, parent, p, burst)


@kernel
def _delete_in_bursts(draws: Floats, parent: Ints, p: float, burst_steps: float) -> Bools:
    """A two-state Markov chain along each track, whose stationary share of deletions is p."""
    deleted = np.zeros(len(draws), np.bool_)
    for row in range(len(draws)):
        if parent[row] < 0:
            chance = p
        elif deleted[parent[row]]:
            chance = 1 - 1 / burst_steps
        else:
            chance = p / (burst_steps * (1 - p))
        deleted[row] = draws[row] < chance
    return deleted


def _with_noise(states: Detections, scenario: Scenario, streams: Streams) -> Detections:
    sizes = {}
    for column, key, stream in (
        ("radius_km", "radius_noise_km", Stream.RADIUS_NOISE),
        ("amplitude_m", "amplitude_noise_m", Stream.AMPLITUDE_NOISE),
    ):
        true, deviation = getattr(states, column), getattr(scenario, key)
        if deviation and true is None:
            raise InputError(f"{key} is set, but the truth has no {column}.")
        if deviation:
            noisy = np.abs(true) + streams.open(stream).normal(0, deviation, len(states))
            floor = _SMALLEST_SHARE_OF_TRUE_SIZE * np.abs(true)
            sizes[column] = np.copysign(np.maximum(noisy, floor), true)
    if not sizes and not scenario.position_noise_km:
        return states
    east, north = streams.open(Stream.POSITION_NOISE).normal(
        0, scenario.position_noise_km, (2, len(states))
    )
    return moved(states, *displaced(states.x, states.y, east, north, states.sphere), **sizes)
