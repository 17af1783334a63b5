"""From a truth to what a tracker is given: deletion, noise, clutter, and a shuffle.

A *truth* is the true tracks, with a row for each *state*: one eddy in one frame. A deleted state
goes undetected, and *clutter* is false detections.
"""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, Pixels, Tracks
from evalkit.detections import join
from evalkit.geometry.positions import displaced
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from generators.observing.clutter import draw_clutter
from generators.observing.moving import moved
from generators.observing.thinning import thinned
from generators.scenario import Scenario
from generators.streams import Stream, Streams

# Noise never takes a radius or an amplitude below this share of its true value.
_MIN_SHARE_OF_TRUE_SIZE = 0.05


class DegradedTruth(NamedTuple):
    """A truth and what is detected of it.

    The truth is shuffled, and includes the clutter. Each detection's id is its row in the truth.
    """

    truth: Tracks
    detections: Detections
    source: Ints
    """For each row of the truth, its row before the shuffle; clutter came last."""


def degrade(truth: Tracks, scenario: Scenario, streams: Streams) -> DegradedTruth:
    """Apply the scenario's thinning, deletion, noise and clutter to a truth, and shuffle it."""
    if scenario.keep_every_steps > 1 and not scenario.has_maps:  # satellites need every frame
        truth = thinned(truth, scenario.keep_every_steps, streams)
    states = truth.detections
    if scenario.clutter_rate and isinstance(states.footprints, Pixels):
        states = states.replace(footprints=states.footprints.outlines())
    detected = truth.detected & ~_draw_deletions(truth.graph, scenario, streams)
    noisy = _with_noise(states, scenario, streams)
    # Each row draws its own key, so adding clutter leaves the order of the others alone.
    sort_keys = streams.open(Stream.SHUFFLE).random(len(states))
    track_id, source = truth.track_id, np.arange(len(states))
    if scenario.clutter_rate and len(states):
        clutter = draw_clutter(states, truth.graph, scenario, streams)
        sort_keys = np.append(sort_keys, streams.open(Stream.CLUTTER, 1).random(len(clutter)))
        detected = np.append(detected, np.ones(len(clutter), dtype=bool))
        track_id = np.append(track_id, np.full(len(clutter), NO_TRACK))
        ids = np.arange(len(sort_keys))
        states, noisy = join([states, clutter], ids), join([noisy, clutter], ids)
        source = states.id

    # Row order and ids would each give the tracks away.
    order = np.lexsort((sort_keys[source], states.time))
    source = source[order]
    new_row = np.argsort(source)
    graph = truth.graph.renumbered(new_row, len(order))
    unscored = None if truth.unscored is None else truth.unscored.renumbered(new_row, len(order))
    shuffled = states.take(order, id=np.arange(len(order)))
    kept = np.flatnonzero(detected[source])
    return DegradedTruth(
        Tracks(
            shuffled, graph, track_id=track_id[source], detected=detected[source], unscored=unscored
        ),
        noisy.take(order[kept], id=kept),
        source,
    )


def _draw_deletions(graph: Graph, scenario: Scenario, streams: Streams) -> Bools:
    """Draw whether each row of the graph goes undetected."""
    probability, burst = scenario.deletion_probability, scenario.deletion_burst_steps
    if probability in (0, 1):
        return np.full(graph.size, probability == 1)
    draws = streams.open(Stream.DELETION).random(graph.size)
    if burst is None:
        return draws < probability
    parent = np.full(graph.size, -1)
    parent[graph.child] = graph.parent
    return _delete_in_bursts(draws, parent, probability, burst)


@kernel
def _delete_in_bursts(draws: Floats, parent: Ints, probability: float, burst_steps: float) -> Bools:
    """Return whether each row is deleted, by a two-state Markov chain along each track.

    Runs of deletions last `burst_steps` on average, and the chain's stationary share of deletions
    is `probability`. A detected row follows each run, so that share can be at most `burst_steps /
    (burst_steps + 1)`; a scenario that asks for more is refused. `draws` are uniform from 0 to 1,
    and `parent` is each row's predecessor, or −1.
    """
    deleted = np.zeros(len(draws), np.bool_)
    for row in range(len(draws)):
        if parent[row] < 0:
            chance = probability
        elif deleted[parent[row]]:
            chance = 1 - 1 / burst_steps
        else:
            chance = probability / (burst_steps * (1 - probability))
        deleted[row] = draws[row] < chance
    return deleted


def _with_noise(states: Detections, scenario: Scenario, streams: Streams) -> Detections:
    """Return the states with the scenario's noise in their positions, radii and amplitudes."""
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
            floor = _MIN_SHARE_OF_TRUE_SIZE * np.abs(true)
            sizes[column] = np.copysign(np.maximum(noisy, floor), true)
    if not sizes and not scenario.position_noise_km:
        return states
    east, north = streams.open(Stream.POSITION_NOISE).normal(
        0, scenario.position_noise_km, (2, len(states))
    )
    return moved(states, *displaced(states.x, states.y, east, north, states.sphere), **sizes)
