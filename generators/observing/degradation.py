"""From a truth to what a tracker is given: deletion, noise, clutter, and a shuffle."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, Pixels, Tracks
from evalkit.detections import join
from evalkit.geometry.longitudes import wrap_like
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from evalkit.tracks import NO_TRACK
from generators.scenario import MOST_STATES, Scenario
from generators.streams import Stream, Streams

_SMALLEST_SHARE_OF_TRUE_SIZE = 0.05
_CLUTTER_SIZE_JITTER = 0.03
_CLUTTER_SCATTER_KM = 100


class Degraded(NamedTuple):
    truth: Tracks
    detections: Detections
    source: Ints
    """For each row of the truth, its row before the shuffle; clutter came last."""


def degrade(truth: Tracks, scenario: Scenario, streams: Streams) -> Degraded:
    if scenario.keep_every_steps > 1:
        truth = _thinned(truth, scenario.keep_every_steps, streams)
    states = truth.detections
    if scenario.clutter_rate and isinstance(states.footprints, Pixels):
        states = states.replace(footprints=states.footprints.outlines())
    detected = truth.detected & ~_deleted(truth.graph, scenario, streams)
    seen = _with_noise(states, scenario, streams)
    # Each row draws its own key, so adding clutter leaves the order of the others alone.
    keys = streams.open(Stream.SHUFFLE).random(len(states))
    track_id, source = truth.track_id, np.arange(len(states))
    if scenario.clutter_rate and len(states):
        clutter = _clutter(states, scenario, streams)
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


def _thinned(truth: Tracks, every: int, streams: Streams) -> Tracks:
    frames = truth.detections.frames
    first = streams.open(Stream.THINNING).integers(every)
    kept = frames.per_row(frames.number % every == first)
    return Tracks(
        truth.detections.take(kept, step_days=every * frames.step_days),
        truth.graph.among(kept),
        track_id=truth.track_id[kept],
        detected=truth.detected[kept],
        unscored=truth.unscored_among(kept),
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
    return _moved(states, *displaced(states.x, states.y, east, north, states.sphere), **sizes)


def _moved(states: Detections, x: Floats, y: Floats, **sizes: Floats) -> Detections:
    """The same eddies elsewhere and in other sizes, their contours following."""
    if states.sphere:
        x = wrap_like(x, states.x)
    footprints = states.footprints
    if isinstance(footprints, Pixels):  # which cannot move by less than a pixel
        footprints = footprints.outlines()
    if footprints is not None:
        scale = np.ones(len(states))
        if "radius_km" in sizes and states.radius_km is not None:
            np.divide(sizes["radius_km"], states.radius_km, out=scale, where=states.radius_km > 0)
        footprints = footprints.carried((states.x, states.y), (x, y), scale, states.sphere)
    return states.replace(x=x, y=y, footprints=footprints, **sizes)


def _clutter(states: Detections, scenario: Scenario, streams: Streams) -> Detections:
    """False detections that look like true ones, and lie where true ones do at other times."""
    if len(states) * (1 + scenario.clutter_rate) > MOST_STATES:
        raise InputError(f"clutter_rate makes more than {MOST_STATES:,} states. Lower it.")
    random = streams.open(Stream.CLUTTER)
    count = random.poisson(scenario.clutter_rate * len(states))
    rows = np.sort(random.integers(len(states), size=count))
    models = states.take(rows, id=np.arange(count))
    sizes = {}
    for column in ("radius_km", "amplitude_m"):
        if (values := getattr(states, column)) is not None:
            # An exact copy would mark it out, and so would jitter where all true ones are equal.
            jitter = _CLUTTER_SIZE_JITTER if np.ptp(values) != 0 else 0
            sizes[column] = values[rows] * random.lognormal(0, jitter, count)
    if scenario.truth is None:
        x, y = _anywhere(scenario, count, random)
    else:  # a file does not say where its sea is
        scatter = random.normal(0, _CLUTTER_SCATTER_KM, (2, count))
        x, y = displaced(models.x, models.y, scatter[0], scatter[1], states.sphere)
    clutter = _moved(models, x, y, **sizes)
    return clutter.replace(
        time=states.time[random.integers(len(states), size=count)],
        x=wrap_like(clutter.x, states.x) if states.sphere else x,
    )


def _anywhere(scenario: Scenario, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    if scenario.region_deg is None:
        x, y = random.uniform(0, [scenario.width_km, scenario.height_km], (count, 2)).T
        return x, y
    west, east, *latitudes = scenario.region_deg
    low, high = np.sin(np.radians(latitudes))
    return random.uniform(west, east, count), np.degrees(
        np.arcsin(random.uniform(low, high, count))
    )
