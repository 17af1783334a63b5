"""False detections that look like true ones, and lie where true ones do at other times.

They are called *clutter*. A *state* is one true eddy in one frame, and to *draw* is to sample at
random.
"""

import numpy as np
from scipy.spatial import KDTree

from evalkit import Detections, InputError
from evalkit.geometry.longitudes import wrap_like
from evalkit.geometry.positions import displaced, offsets_km, to_points
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.graph import Graph
from generators.observing.moving import moved
from generators.scenario import MAX_STATES, Scenario
from generators.streams import Stream, Streams

# The standard deviation of the log of the factor by which a copied size is changed.
_SIZE_JITTER = 0.03
_SCATTER_KM = 100
_TRIES_FOR_A_FREE_PLACE = 12
_KM_BETWEEN_FRAMES = 1e6
"""Frames lie this far apart on a fourth axis, so that one tree finds neighbours in each."""


def draw_clutter(
    states: Detections, graph: Graph, scenario: Scenario, streams: Streams
) -> Detections:
    """Return false detections that are modelled on the true `states`, which `graph` links.

    Each lasts one frame, unless the scenario has `clutter_days`.
    """
    if len(states) * (1 + scenario.clutter_rate) > MAX_STATES:
        raise InputError(f"clutter_rate makes more than {MAX_STATES:,} states. Lower it.")
    random = streams.open(Stream.CLUTTER)
    count = random.poisson(scenario.clutter_rate * len(states))
    if scenario.clutter_days is None or count == 0:
        return _one_frame_clutter(states, count, scenario, random)
    mean_steps = max(scenario.clutter_days / states.frames.step_days, 1)
    return _lasting_clutter(
        states, *_pieces_of_tracks(graph, count, mean_steps, random), scenario, random
    )


def _one_frame_clutter(
    states: Detections, count: int, scenario: Scenario, random: np.random.Generator
) -> Detections:
    """Return `count` copies of random true states, each at a new place and in a random frame."""
    rows = np.sort(random.integers(len(states), size=count))
    sizes = _sizes_like(states, rows, random)
    x, y = _places_for(states, rows, scenario, random)
    clutter = moved(states.take(rows, id=np.arange(count)), x, y, **sizes)
    return clutter.replace(
        time=states.time[random.integers(len(states), size=count)],
        x=wrap_like(clutter.x, states.x) if states.sphere else x,
    )


def _pieces_of_tracks(
    graph: Graph, count: int, mean_steps: float, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """Draw random pieces of true tracks, with `count` states in all.

    Return their rows, piece after piece, and for each the index in that array of its piece's first.
    """
    segments = graph.segments()
    begin = random.integers(graph.size, size=count)
    left_in_track = segments.start[graph.segment[segments.order[begin]] + 1] - begin
    length = np.minimum(random.geometric(1 / mean_steps, count), left_in_track)
    ends = np.cumsum(length)
    piece = np.searchsorted(ends, np.arange(count), side="right")
    first = (ends - length)[piece]
    return segments.order[begin[piece] + np.arange(count) - first], first


def _lasting_clutter(
    states: Detections, rows: Ints, first: Ints, scenario: Scenario, random: np.random.Generator
) -> Detections:
    """Return pieces of true tracks, moved elsewhere: clear of true eddies if there is room.

    `rows` are the pieces' states, and `first` is the index in `rows` at which each one's piece
    begins.
    """
    first_rows = rows[first]
    east, north = offsets_km(
        states.x[first_rows], states.y[first_rows], states.x[rows], states.y[rows], states.sphere
    )
    frame = states.frames.number_by_row * _KM_BETWEEN_FRAMES
    true_tree = KDTree(np.column_stack((states.points, frame)))
    radius_km = np.zeros(len(states)) if states.radius_km is None else states.radius_km
    x, y = np.zeros(len(rows)), np.zeros(len(rows))
    crowded = np.ones(len(rows), dtype=bool)
    for _ in range(_TRIES_FOR_A_FREE_PLACE):
        from_x, from_y = _places_for(states, first_rows, scenario, random)
        new_x, new_y = displaced(from_x[first], from_y[first], east, north, states.sphere)
        x, y = np.where(crowded, new_x, x), np.where(crowded, new_y, y)
        distance_km, nearest = true_tree.query(
            np.column_stack((to_points(x, y, states.sphere), frame[rows]))
        )
        crowded = np.isin(first, first[distance_km < radius_km[rows] + radius_km[nearest]])
    order = np.argsort(rows, kind="stable")
    sizes = _sizes_like(states, rows, random, first)
    originals = states.take(rows[order], id=np.arange(len(rows)))
    clutter = moved(originals, x[order], y[order], **{k: v[order] for k, v in sizes.items()})
    return clutter.replace(x=wrap_like(clutter.x, states.x)) if states.sphere else clutter


def _sizes_like(
    states: Detections,
    rows: Ints,
    random: np.random.Generator,
    jitter_from: Ints | slice = slice(None),
) -> dict[str, Floats]:
    """Return the radii and amplitudes of `rows` with a little jitter, by column name.

    `jitter_from` gives, for each, the index in `rows` whose jitter it takes; by default its own.
    """
    sizes = {}
    for column in ("radius_km", "amplitude_m"):
        if (values := getattr(states, column)) is not None:
            # An exact copy would mark it out, and so would jitter where all true ones are equal.
            jitter = _SIZE_JITTER if np.ptp(values) != 0 else 0
            sizes[column] = values[rows] * random.lognormal(0, jitter, len(rows))[jitter_from]
    return sizes


def _places_for(
    states: Detections, rows: Ints, scenario: Scenario, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw a place for each of `rows`: anywhere in a simulated domain, or else near that state."""
    if scenario.truth is None and not scenario.is_followed:
        return _uniform_places(scenario, len(rows), random)
    scatter = random.normal(0, _SCATTER_KM, (2, len(rows)))  # a file does not say where its sea is
    return displaced(states.x[rows], states.y[rows], scatter[0], scatter[1], states.sphere)


def _uniform_places(
    scenario: Scenario, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the x and y of `count` places, evenly over the area of the scenario's domain."""
    if scenario.region_deg is None:
        x, y = random.uniform(0, [scenario.width_km, scenario.height_km], (count, 2)).T
        return x, y
    west, east, *latitudes = scenario.region_deg
    low, high = np.sin(np.radians(latitudes))
    return random.uniform(west, east, count), np.degrees(
        np.arcsin(random.uniform(low, high, count))
    )
