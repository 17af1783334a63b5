"""The flow that carries all eddies: a drift by latitude, and a steady current."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel
from generators.scenario import Scenario
from generators.streams import Stream, Streams

_WAVES = 12


class Flow(NamedTuple):
    """In km and steps."""

    drift_by_degree: Floats
    waves: Floats
    """Of the stream function: rows of a wave vector in three dimensions, phase and amplitude."""


def flow_of(scenario: Scenario, streams: Streams) -> Flow:
    drift, waves = np.zeros(92), np.empty((0, 5))
    if scenario.drift_by_latitude:
        latitudes, speeds = np.transpose(scenario.drift_by_latitude)
        drift = np.interp(np.arange(92), latitudes, speeds) * scenario.step_days
    if scenario.current_km_day:
        random, sphere = streams.open(Stream.CURRENT), scenario.region_deg is not None
        direction = random.standard_normal((_WAVES, 3)) * (1, 1, sphere)
        number = 2 * np.pi / scenario.current_scale_km * 2 ** random.uniform(-0.5, 0.5, _WAVES)
        vectors = direction * (number / np.linalg.norm(direction, axis=1))[:, None]
        along_surface = 2 / 3 if sphere else 1
        speed = scenario.current_km_day * scenario.step_days * math.sqrt(2 / _WAVES / along_surface)
        waves = np.column_stack((vectors, random.uniform(0, 2 * np.pi, _WAVES), speed / number))
    return Flow(drift, waves)


@kernel
def carried(x: float, y: float, flow: Flow, sphere: bool) -> tuple[float, float]:
    """The step east and north at a place."""
    east = north = 0.0
    if sphere:
        degree, share = int(abs(y)), abs(y) % 1
        east = (1 - share) * flow.drift_by_degree[degree] + share * flow.drift_by_degree[degree + 1]
    if len(flow.waves) == 0:
        return east, north
    lon, lat = math.radians(x), math.radians(y)
    sin_lon, cos_lon, sin_lat, cos_lat = math.sin(lon), math.cos(lon), math.sin(lat), math.cos(lat)
    for wave in flow.waves:
        k_east, k_north, angle = wave[0], wave[1], wave[0] * x + wave[1] * y
        if sphere:
            outward = wave[0] * cos_lon + wave[1] * sin_lon
            k_east, k_north = (
                wave[1] * cos_lon - wave[0] * sin_lon,
                wave[2] * cos_lat - outward * sin_lat,
            )
            angle = EARTH_RADIUS_KM * (outward * cos_lat + wave[2] * sin_lat)
        swing = wave[4] * math.sin(angle + wave[3])
        east, north = east + swing * k_north, north - swing * k_east
    return east, north
